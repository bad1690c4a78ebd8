//! Imports run one way through the table in `docs/architecture.md`.

use std::{fs, path::Path};

fn sources(path: &Path) -> Vec<String> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![fs::read_to_string(path).unwrap()],
    }
}

#[test]
fn each_module_imports_only_from_the_lines_above_it() {
    let table = include_str!("../docs/architecture.md").split("| Under `src/`").nth(1).unwrap().lines().skip(2);
    let cells = table.map_while(|row| row.split('|').nth(1));
    let lines: Vec<Vec<_>> = cells.map(|cell| cell.split('`').skip(1).step_by(2).collect()).collect();
    let line_of = |module: &str| lines.iter().position(|line| line.contains(&module));
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        let Some(own) = line_of(module) else {
            assert_eq!(module, "lib", "the table lacks a module");
            continue;
        };
        let sources = sources(&path);
        let code = sources.iter().flat_map(|source| source.lines()).filter(|line| !line.trim_start().starts_with("//"));
        for path in code.flat_map(|line| line.split("crate::").skip(1)) {
            let imported = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(imported == module || line_of(imported).is_some_and(|line| line < own), "{module} imports {path}");
        }
    }
}
