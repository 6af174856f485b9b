//! The shape of `src`: each folder uses only those above it, and no files import each other in a
//! circle.
//!
//! A file imports another when it names something that the other defines, by a `use` or by a path,
//! through any number of re-exports. Declaring a module or re-exporting a name imports nothing, and
//! code under `#[cfg(test)]` is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Each may use those before it.
const FOLDERS: [&str; 25] = [
    "catch_panic",
    "interrupt",
    "numeric",
    "market",
    "volatility",
    "tail",
    "validation",
    "settings",
    "history",
    "model",
    "scenario",
    "instrument",
    "revaluation",
    "monitor",
    "series",
    "portfolio",
    "engine",
    "reader",
    "backtest",
    "workbench",
    "report",
    "storage",
    "library",
    "daemon",
    "cli",
];

/// The keywords that stand before the name of an item.
const ITEM_KEYWORDS: [&str; 7] = ["const", "enum", "fn", "static", "struct", "trait", "type"];
/// A chain of re-exports that is longer than this is taken to go round.
const MOST_REEXPORTS: usize = 12;

/// The text of each file, by its path under `src`.
type Sources = BTreeMap<String, String>;
/// A path such as `crate::tail::Gpd`, split at each `::`.
type Segments = Vec<String>;
/// For each file, the files that it imports and the names that it takes from each.
type Imports = BTreeMap<String, BTreeMap<String, BTreeSet<String>>>;

/// What one module declares and names.
#[derive(Default)]
struct Module {
    file: String,
    items: BTreeSet<String>,
    /// The paths that `use` declarations bring in, by the name that they get. Globs are under `*`.
    aliases: BTreeMap<String, Vec<Segments>>,
    /// Every path in its code, re-exports aside.
    mentions: BTreeSet<Segments>,
}

/// The modules of a crate, by their paths from its root.
struct Crate(BTreeMap<Segments, Module>);

fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if ident == word)
}

fn is_mark(token: Option<&TokenTree>, mark: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == mark)
}

fn starts_with_separator(tokens: &[TokenTree]) -> bool {
    is_mark(tokens.first(), ':') && is_mark(tokens.get(1), ':')
}

fn group_in(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<TokenStream> {
    match token {
        Some(TokenTree::Group(group)) if group.delimiter() == delimiter => Some(group.stream()),
        _ => None,
    }
}

fn starts_with_test_attribute(tokens: &[TokenTree]) -> bool {
    is_mark(tokens.first(), '#')
        && group_in(tokens.get(1), Delimiter::Bracket).is_some_and(|attribute| {
            let text = attribute.to_string().replace(' ', "");
            text == "cfg(test)" || text.starts_with("cfg(all(test,")
        })
}

/// The number of tokens in the item, field or statement that `tokens` start with.
fn item_length(tokens: &[TokenTree]) -> usize {
    let mut may_have_generics = false;
    let last = tokens.iter().position(|token| {
        let token = Some(token);
        may_have_generics |=
            is_word(token, "impl") || ITEM_KEYWORDS.iter().any(|word| is_word(token, word));
        is_mark(token, ';')
            || is_mark(token, ',') && !may_have_generics
            || group_in(token, Delimiter::Brace).is_some()
    });
    last.map_or(tokens.len(), |last| last + 1)
}

fn ends_with_visibility(tokens: &[TokenTree]) -> bool {
    match tokens {
        [.., word, TokenTree::Group(scope)] if scope.delimiter() == Delimiter::Parenthesis => {
            is_word(Some(word), "pub")
        }
        _ => is_word(tokens.last(), "pub"),
    }
}

/// The paths in a `use` tree, each with the name that it gets.
fn use_tree(tokens: &[TokenTree], prefix: &[String]) -> Vec<(String, Segments)> {
    let mut path = prefix.to_vec();
    for (index, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Ident(word) if word == "as" => {
                return vec![(tokens[index + 1].to_string(), path)];
            }
            TokenTree::Ident(word) if word == "self" && !path.is_empty() => {}
            TokenTree::Ident(word) => path.push(word.to_string()),
            TokenTree::Punct(mark) if mark.as_char() == '*' => return vec![("*".to_owned(), path)],
            TokenTree::Group(group) => {
                let inner: Vec<_> = group.stream().into_iter().collect();
                let branches = inner.split(|token| is_mark(Some(token), ','));
                let branches = branches.filter(|branch| !branch.is_empty());
                return branches.flat_map(|branch| use_tree(branch, &path)).collect();
            }
            _ => {}
        }
    }
    path.last().map(|name| (name.clone(), path.clone())).into_iter().collect()
}

/// The path that `tokens` start with.
fn leading_path(mut tokens: &[TokenTree]) -> Segments {
    let mut path = Vec::new();
    while let [TokenTree::Ident(segment), rest @ ..] = tokens {
        path.push(segment.to_string());
        tokens = if starts_with_separator(rest) { &rest[2..] } else { &[] };
    }
    path
}

fn child_of(module: &[String], name: &str) -> Segments {
    [module, &[name.to_owned()]].concat()
}

impl Crate {
    fn parse(sources: &Sources) -> Self {
        let mut parsed = Self(BTreeMap::new());
        parsed.add_module(sources, &[], "lib.rs", sources["lib.rs"].parse().unwrap());
        parsed
    }

    fn add_module(&mut self, sources: &Sources, path: &[String], file: &str, body: TokenStream) {
        let mut module = Module { file: file.to_owned(), ..Module::default() };
        self.scan(sources, path, &mut module, body, true);
        self.0.insert(path.to_vec(), module);
    }

    /// Adds the module that `mod name` declares, whose body follows it or is in a file.
    fn add_child(
        &mut self,
        sources: &Sources,
        path: &[String],
        parent_file: &str,
        body: Option<TokenStream>,
    ) {
        if let Some(body) = body {
            return self.add_module(sources, path, parent_file, body);
        }
        let stem = path.join("/");
        let files = [format!("{stem}.rs"), format!("{stem}/mod.rs")];
        let found = files.iter().find_map(|file| sources.get_key_value(file));
        let (file, text) = found.unwrap_or_else(|| panic!("the module {stem} has no file"));
        self.add_module(sources, path, file, text.parse().unwrap());
    }

    fn scan(
        &mut self,
        sources: &Sources,
        path: &[String],
        module: &mut Module,
        stream: TokenStream,
        is_top_level: bool,
    ) {
        let tokens: Vec<_> = stream.into_iter().collect();
        let mut index = 0;
        while index < tokens.len() {
            let (before, rest) = tokens.split_at(index);
            index += match rest {
                _ if starts_with_test_attribute(rest) => item_length(rest),
                // The rest of a path that began with a type, as in `<T>::name`.
                [_, _, TokenTree::Ident(_), ..] if starts_with_separator(rest) => 3,
                [TokenTree::Ident(word), TokenTree::Ident(name), after @ ..] if word == "mod" => {
                    let body = group_in(after.first(), Delimiter::Brace);
                    self.add_child(sources, &child_of(path, &name.to_string()), &module.file, body);
                    3
                }
                [TokenTree::Ident(word), after @ ..]
                    if word == "use" && !is_mark(after.first(), '<') =>
                {
                    let tree = after.split(|token| is_mark(Some(token), ';')).next().unwrap();
                    for (name, target) in use_tree(tree, &[]) {
                        if !ends_with_visibility(before) {
                            module.mentions.insert(target.clone());
                        }
                        module.aliases.entry(name).or_default().push(target);
                    }
                    1 + tree.len()
                }
                [TokenTree::Ident(word), _, TokenTree::Ident(name), ..]
                    if word == "macro_rules" =>
                {
                    module.items.insert(name.to_string());
                    3
                }
                [TokenTree::Ident(word), TokenTree::Ident(name), ..]
                    if ITEM_KEYWORDS.iter().any(|keyword| word == keyword)
                        && name != "fn"
                        && !is_mark(before.last(), '\'') =>
                {
                    module.items.extend(is_top_level.then(|| name.to_string()));
                    2
                }
                [TokenTree::Ident(_), after @ ..] => {
                    let mention = leading_path(rest);
                    let is_after_dot =
                        is_mark(before.last(), '.') && !is_mark(before.iter().nth_back(1), '.');
                    let is_label = is_mark(after.first(), ':') && !starts_with_separator(after);
                    let length = 3 * mention.len() - 2;
                    module.mentions.extend((!is_after_dot && !is_label).then_some(mention));
                    length
                }
                [TokenTree::Group(group), ..] => {
                    self.scan(sources, path, module, group.stream(), false);
                    1
                }
                _ => 1,
            };
        }
    }

    /// The module of this crate that `path` names, when it is written in the module `from`.
    fn find_module(&self, from: &[String], path: &[String], depth: usize) -> Option<Segments> {
        let Some((first, rest)) = path.split_first() else { return Some(from.to_vec()) };
        let deeper = depth.checked_sub(1)?;
        let child = child_of(from, first);
        let next = match first.as_str() {
            "crate" => Vec::new(),
            "self" => from.to_vec(),
            "super" => from.split_last()?.1.to_vec(),
            _ if self.0.contains_key(&child) => child,
            _ => (self.aliases(from, first).find_map(|path| self.find_module(from, path, deeper)))
                .or_else(|| {
                    let mut globs = self.globs(from, deeper).into_iter();
                    globs.find_map(|glob| self.find_module(&glob, &path[..1], deeper / 2))
                })?,
        };
        self.find_module(&next, rest, depth)
    }

    fn aliases(&self, module: &[String], name: &str) -> impl Iterator<Item = &Segments> + use<'_> {
        self.0[module].aliases.get(name).into_iter().flatten()
    }

    /// The modules of this crate that `module` takes every name from.
    fn globs(&self, module: &[String], depth: usize) -> Vec<Segments> {
        let paths = self.aliases(module, "*");
        paths.filter_map(|path| self.find_module(module, path, depth / 2)).collect()
    }

    /// The file that defines the item that `path` leads to, and the item's name there.
    fn find_item(&self, from: &[String], path: &[String], depth: usize) -> Option<(&str, String)> {
        let deeper = depth.checked_sub(1)?;
        // The item stands after the longest run of modules; what follows it is a method or a variant.
        let (home, name) = (0..path.len()).rev().find_map(|length| {
            Some((self.find_module(from, &path[..length], deeper)?, &path[length]))
        })?;
        let module = &self.0[&home];
        let defined_here = Some((module.file.as_str(), name.clone()));
        if module.items.contains(name) {
            return defined_here;
        }
        if module.aliases.contains_key(name) {
            return self.aliases(&home, name).find_map(|path| self.find_item(&home, path, deeper));
        }
        let only_name = std::slice::from_ref(name);
        let mut globs = self.globs(&home, deeper).into_iter();
        let through_glob = globs.find_map(|glob| self.find_item(&glob, only_name, deeper / 2));
        // A name that is asked of a module which does not seem to have it was declared by a macro.
        let is_from_macro = home != from && self.find_module(&home, only_name, deeper).is_none();
        through_glob.or(defined_here.filter(|_| is_from_macro))
    }

    fn imports(&self) -> Imports {
        let mut imports = Imports::new();
        for (path, module) in &self.0 {
            for mention in &module.mentions {
                if let Some((file, name)) = self.find_item(path, mention, MOST_REEXPORTS)
                    && file != module.file
                {
                    let imported = imports.entry(module.file.clone()).or_default();
                    imported.entry(file.to_owned()).or_default().insert(name);
                }
            }
        }
        imports
    }
}

/// The folder under `src` that a file is in. A file directly under `src` is a folder by itself.
fn folder_of(file: &str) -> &str {
    file.split(['/', '.']).next().unwrap()
}

fn describe(file: &str, names: &BTreeSet<String>) -> String {
    format!("{file} ({})", Vec::from_iter(names.iter().cloned()).join(", "))
}

/// A line for each folder that is not listed, and for each import from a later folder.
fn order_violations(sources: &Sources) -> Vec<String> {
    let rank = |file: &str| FOLDERS.iter().position(|&folder| folder == folder_of(file));
    let in_folders = sources.keys().filter(|&file| file != "lib.rs" && file != "main.rs");
    let unlisted: BTreeSet<_> =
        in_folders.filter(|file| rank(file).is_none()).map(|file| folder_of(file)).collect();
    let mut violations: Vec<_> =
        unlisted.iter().map(|folder| format!("{folder} is not in the list of folders")).collect();
    for (file, imported) in Crate::parse(sources).imports() {
        for (other, names) in imported {
            if rank(&file).is_some() && rank(&other) > rank(&file) {
                violations.push(format!("{file} uses {}", describe(&other, &names)));
            }
        }
    }
    violations
}

/// The largest sets of files in which each leads to every other.
fn circles(imports: &Imports) -> BTreeSet<Vec<&str>> {
    let reachable_from = |start| {
        let mut reached = BTreeSet::new();
        let mut pending: Vec<&str> = vec![start];
        while let Some(file) = pending.pop() {
            let imported = imports.get(file).into_iter().flat_map(BTreeMap::keys);
            pending.extend(imported.map(String::as_str).filter(|&other| reached.insert(other)));
        }
        reached
    };
    let reachable: BTreeMap<&str, _> =
        imports.keys().map(|file| (file.as_str(), reachable_from(file))).collect();
    let circle_of = |(file, reached): (&&str, &BTreeSet<_>)| {
        let leads_back = |other: &&str| reachable.get(other).is_some_and(|set| set.contains(file));
        reached.iter().copied().filter(leads_back).collect::<Vec<_>>()
    };
    reachable.iter().map(circle_of).filter(|circle| !circle.is_empty()).collect()
}

fn read_folder(folder: &Path, prefix: &str, sources: &mut Sources) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = format!("{prefix}{}", path.file_name().unwrap().display());
        if path.is_dir() {
            read_folder(&path, &format!("{name}/"), sources);
        } else if name.ends_with(".rs") {
            sources.insert(name, std::fs::read_to_string(path).unwrap());
        }
    }
}

/// Cargo runs tests in the package's root.
fn project_sources() -> Sources {
    let mut sources = Sources::new();
    read_folder(Path::new("src"), "", &mut sources);
    sources
}

#[test]
fn each_folder_uses_only_those_above_it() {
    let violations = order_violations(&project_sources());
    assert!(violations.is_empty(), "\n{}\n", violations.join("\n"));
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let imports = Crate::parse(&project_sources()).imports();
    let mut report = String::new();
    for circle in circles(&imports) {
        report += &format!("\nA circle of {} files:\n", circle.len());
        for &file in &circle {
            let inside = imports[file].iter().filter(|(other, _)| circle.contains(&other.as_str()));
            let inside: Vec<_> = inside.map(|(other, names)| describe(other, names)).collect();
            report += &format!("  {file} uses {}\n", inside.join(", "));
        }
    }
    assert!(report.is_empty(), "{report}");
}

fn sources_of(files: &[(&str, &str)]) -> Sources {
    files.iter().map(|&(file, text)| (file.to_owned(), text.to_owned())).collect()
}

#[test]
fn a_circle_is_found_through_a_reexport_however_it_is_written() {
    for (fit, is_circle) in [
        ("use super::{Risk as Measures};", true),
        ("fn f() { assert!(crate::Risk::is_fine()); }", true),
        ("use crate::tail; fn f() -> tail::Risk {}", true),
        ("use super::*; fn f(risk: &'static Risk) {}", true),
        ("macro_rules! m { () => { $crate::tail::Risk::new() } }", true),
        ("pub(crate) use super::Risk;", false),
        ("#[cfg(test)] mod tests { use crate::tail::Risk; }", false),
        ("#[cfg(test)] fn f<A, B>() -> super::Risk {}", false),
    ] {
        let sources = sources_of(&[
            ("lib.rs", "mod tail; pub use tail::Risk;"),
            ("tail/mod.rs", "mod fit; mod risk; pub(crate) use fit::Fit; pub use risk::Risk;"),
            ("tail/risk.rs", "use super::Fit; pub struct Risk(Fit);"),
            ("tail/fit.rs", &format!("{fit} pub struct Fit;")),
        ]);
        let expected = is_circle.then(|| vec!["tail/fit.rs", "tail/risk.rs"]);
        assert_eq!(
            circles(&Crate::parse(&sources).imports()),
            expected.into_iter().collect(),
            "{fit}"
        );
    }
}

#[test]
fn a_mod_file_with_items_is_a_file_like_any_other() {
    let sources = sources_of(&[
        ("lib.rs", "mod tail;"),
        ("tail/mod.rs", "mod fit; pub use fit::Fit; const LEAST: u8 = 5; fn f(fit: Fit) {}"),
        ("tail/fit.rs", "pub struct Fit([u8; super::LEAST]);"),
    ]);
    let expected = BTreeSet::from([vec!["tail/fit.rs", "tail/mod.rs"]]);
    assert_eq!(circles(&Crate::parse(&sources).imports()), expected);
}

#[test]
fn a_folder_out_of_order_or_not_listed_is_found() {
    let sources = sources_of(&[
        ("lib.rs", "mod cli; mod extras; mod numeric;"),
        ("cli/mod.rs", "pub fn run() { crate::numeric::root() }"),
        ("extras.rs", ""),
        ("numeric/mod.rs", "pub fn root() { super::cli::run() }"),
    ]);
    assert_eq!(
        order_violations(&sources),
        ["extras is not in the list of folders", "numeric/mod.rs uses cli/mod.rs (run)"]
    );
}
