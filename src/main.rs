//! The `tailwatch` command.

fn main() -> std::process::ExitCode {
    tailwatch::run_command_line()
}
