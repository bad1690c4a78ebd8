//! Imports run one way: through the table in `docs/architecture.md`, and among the files of a folder.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::{fs, path::Path};

/// The names of the modules that lead to a file, or to an item.
type ModulePath = Vec<String>;

/// Each module's code, without comments and without the unit tests at its end.
fn sources(path: &Path, mut module: ModulePath, found: &mut BTreeMap<ModulePath, String>) {
    if path.is_dir() {
        for path in fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            sources(&path, [&module[..], &[name]].concat(), found);
        }
        return;
    }
    module.pop_if(|name| name == "mod" || name == "lib");
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    found.insert(module, Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//"))).join("\n"));
}

fn modules() -> BTreeMap<ModulePath, String> {
    let mut found = BTreeMap::new();
    sources(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src")), Vec::new(), &mut found);
    found
}

/// The one reference that points upwards, which `docs/architecture.md` explains: a file, and the item that it names.
const EXCEPTION: (&str, &str) = ("resource/tracked", "engine/Batch");

fn is_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Spells out the path or the tree of paths at the start of `text`, and returns what follows it.
fn spell_out<'a>(text: &'a str, prefix: &[String], paths: &mut Vec<ModulePath>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = spell_out(rest, prefix, paths);
            rest = rest[rest.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return &rest.trim_start()[1..];
    }
    let (name, rest) = text.split_at(text.find(|c| !is_name(c)).unwrap_or(text.len()));
    let path = [prefix, &[name.to_owned()]].concat();
    match rest.strip_prefix("::") {
        Some(rest) => spell_out(rest, &path, paths),
        None => {
            paths.push(path);
            rest
        }
    }
}

/// The items that some code of `module` names by a path within the crate.
fn named_in(code: &str, module: &[String], all: &BTreeMap<ModulePath, String>) -> Vec<ModulePath> {
    let (mut paths, mut rest) = (Vec::new(), code);
    while let Some(start) = rest.find(is_name) {
        rest = spell_out(&rest[start..], &[], &mut paths);
    }
    let from_root = |path: ModulePath| {
        let ups = path.iter().take_while(|name| *name == "super").count();
        let whole = [&module[..module.len() - ups], &path[ups..]].concat();
        match path[0].as_str() {
            "crate" => Some(path[1..].to_vec()),
            _ => (ups > 0 || all.contains_key(&whole[..=module.len()])).then_some(whole),
        }
    };
    let is_exception = |item: &ModulePath| (&*module.join("/"), &*item.join("/")) == EXCEPTION;
    paths.into_iter().filter(|path| path.len() > 1).filter_map(from_root).filter(|item| !is_exception(item)).collect()
}

/// Splits a module's code into what it only passes on, and the rest.
fn reexports_and_rest(code: &str) -> (String, String) {
    let is_reexport = |statement: &&str| {
        statement.lines().any(|line| line.starts_with("pub") && line.split(' ').nth(1) == Some("use"))
    };
    code.split_inclusive(';').partition(is_reexport)
}

/// The file that defines an item.
fn home(item: &[String], all: &BTreeMap<ModulePath, String>) -> ModulePath {
    let depth = (0..=item.len()).rfind(|depth| all.contains_key(&item[..*depth])).unwrap();
    let passed_on = named_in(&reexports_and_rest(&all[&item[..depth]]).0, &item[..depth], all);
    let origin = passed_on.into_iter().find(|origin| origin.last() == item.get(depth));
    origin.map_or_else(|| item[..depth].to_vec(), |origin| home(&origin, all))
}

#[test]
fn each_module_imports_only_from_the_lines_above_it() {
    let table = include_str!("../docs/architecture.md").split("| Under `src/`").nth(1).unwrap().lines().skip(2);
    let cells = table.map_while(|row| row.split('|').nth(1));
    let lines: Vec<Vec<_>> = cells.map(|cell| cell.split('`').skip(1).step_by(2).collect()).collect();
    let line_of = |module: &str| lines.iter().position(|line| line.contains(&module));
    let all = modules();
    for (module, code) in all.iter().filter(|(module, _)| !module.is_empty()) {
        let own = line_of(&module[0]).unwrap_or_else(|| panic!("the table lacks {}", module[0]));
        for item in named_in(code, module, &all) {
            let is_above = line_of(&item[0]).is_some_and(|line| line < own);
            assert!(item[0] == module[0] || is_above, "{} imports {}", module.join("/"), item.join("::"));
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let all = modules();
    let mut imports = BTreeMap::new();
    for (module, code) in &all {
        let items = named_in(&reexports_and_rest(code).1, module, &all);
        let files = items.iter().map(|item| home(item, &all)).filter(|file| file != module);
        imports.insert(module.join("/"), BTreeSet::from_iter(files.map(|file| file.join("/"))));
    }
    assert!(imports["engine/housekeeping"].is_superset(&["engine/batch", "staging/pool"].map(String::from).into()));
    for start in imports.keys() {
        let (mut ways, mut seen) = (VecDeque::from([vec![start.as_str()]]), BTreeSet::new());
        while let Some(way) = ways.pop_front() {
            for next in &imports[way[way.len() - 1]] {
                assert!(next != start, "{} -> {start}", way.join(" -> "));
                ways.extend(seen.insert(next).then(|| [&way[..], &[next]].concat()));
            }
        }
    }
}
