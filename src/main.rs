//! The `tailwatch` command.

/// With 10,000 series, the system's allocator takes a third of a scrape's time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tailwatch::run_command_line()
}
