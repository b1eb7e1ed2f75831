//! The imports of `src/` go one way, as docs/architecture.md says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use regex::Regex;

use crate::harness::repo;

/// Each may import only from those before it.
const LAYERS: [&str; 12] =
    ["model", "load", "engine", "gateway", "admin", "analysis", "store", "live", "proto", "service", "api", "cli"];

type Module = Vec<String>;

fn read_modules(folder: &Path, parent: &[String], found: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let module = if name == "mod" { parent.to_vec() } else { [parent, &[name]].concat() };
        if path.is_dir() {
            read_modules(&path, &module, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.insert(module, std::fs::read_to_string(path).unwrap());
        }
    }
}

/// The paths that the `use` lines of `text` name, from the root of the crate.
fn used_paths(module: &[String], text: &str) -> Vec<Module> {
    let statement = Regex::new(r"(?m)^(?:pub\S* )?use ((?:crate|super|self)(?:::\w+)*)(?:::\{([^}]*))?").unwrap();
    let mut paths = Vec::new();
    for found in statement.captures_iter(text) {
        for item in found.get(2).map_or("", |items| items.as_str().trim().trim_end_matches(',')).split(',') {
            let mut path = module.to_vec();
            for segment in found[1].split("::").chain(item.split_whitespace().take(1).flat_map(|item| item.split("::")))
            {
                match segment {
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    "self" => {}
                    name => path.push(name.to_owned()),
                }
            }
            paths.push(path);
        }
    }
    paths
}

/// Pairs of a file and another that it imports. A name that a `mod.rs` re-exports counts for the file that defines it.
fn imports() -> BTreeSet<(Module, Module)> {
    let mut files = BTreeMap::new();
    read_modules(&repo("src"), &[], &mut files);
    let uses: BTreeMap<_, _> = files.iter().map(|(module, text)| (module.clone(), used_paths(module, text))).collect();
    let file_of =
        |path: &Module| (1..=path.len()).rev().map(|n| path[..n].to_vec()).find(|start| uses.contains_key(start));
    let origin = |path: &Module| {
        let file = file_of(path)?;
        let is_source = |source: &&Module| source.starts_with(&file) && source.last() == path.get(file.len());
        uses[&file].iter().find(is_source).map_or(Some(file.clone()), file_of)
    };
    uses.iter()
        .flat_map(|(module, paths)| paths.iter().filter_map(origin).map(|other| (module.clone(), other)))
        .collect()
}

#[test]
fn a_folder_imports_only_from_those_before_it() {
    let layer = |module: &Module| LAYERS.iter().position(|layer| *layer == module[0]);
    let imports = imports();
    assert!(imports.len() > 500, "{}", imports.len());
    let upward: Vec<_> =
        imports.iter().filter(|(from, to)| layer(from).is_some_and(|from| layer(to) > Some(from))).collect();
    assert_eq!(upward, Vec::<&(Module, Module)>::new());
}

/// A folder's `mod.rs` and the files in that folder are one unit.
#[test]
fn no_two_files_import_each_other() {
    let imports = imports();
    let is_mutual = |(from, to): &&(Module, Module)| {
        from < to && !to.starts_with(from) && imports.contains(&(to.clone(), from.clone()))
    };
    assert_eq!(imports.iter().filter(is_mutual).collect::<Vec<_>>(), Vec::<&(Module, Module)>::new());
}
