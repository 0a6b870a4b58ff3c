//! Imports point down the layers, and no modules import each other in a cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Attribute, Item, Type, UseTree};

/// From the bottom up.
const LAYERS: [&str; 8] =
    ["base", "wire", "client", "services", "execution", "features", "worker", "daemon"];

/// The features that know of another.
const ARROWS: &[(&str, &str)] = &[
    ("cluster", "replication"),
    ("commands", "scripting"),
    ("commands", "types"),
    ("memcache", "commands"),
    ("persistence", "scripting"),
    ("replication", "persistence"),
    ("replication", "scripting"),
    ("search", "commands"),
    ("search", "types"),
];

type Module = Vec<String>;

#[derive(Default)]
struct Source {
    /// The paths that it imports, by the names that they get.
    imports: BTreeMap<String, Vec<String>>,
    /// Those, and the paths in its code.
    paths: Vec<Vec<String>>,
    /// The types that it gives methods.
    extended: Vec<String>,
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    let conditions = attributes.iter().filter(|it| it.path().is_ident("cfg"));
    conditions
        .filter_map(|it| it.meta.require_list().ok())
        .any(|it| matches!(&*it.tokens.to_string().replace(' ', ""), "test" | "any(test,fuzzing)"))
}

impl Source {
    fn import(&mut self, tree: &UseTree, mut path: Vec<String>) {
        let (last, name) = match tree {
            UseTree::Path(it) => {
                path.push(it.ident.to_string());
                return self.import(&it.tree, path);
            }
            UseTree::Group(it) => {
                return it.items.iter().for_each(|it| self.import(it, path.clone()));
            }
            UseTree::Glob(_) => return self.paths.push(path),
            UseTree::Name(it) => (it.ident.to_string(), None),
            UseTree::Rename(it) => (it.ident.to_string(), Some(it.rename.to_string())),
        };
        path.extend((last != "self").then_some(last));
        self.imports.insert(name.unwrap_or_else(|| path[path.len() - 1].clone()), path.clone());
        self.paths.push(path);
    }
}

impl Visit<'_> for Source {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        if !is_for_tests(&item.attrs) {
            self.import(&item.tree, Vec::new());
        }
    }

    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        if let (None, Type::Path(it)) = (&item.trait_, &*item.self_ty) {
            self.extended.push(it.path.segments[0].ident.to_string());
        }
        visit::visit_item_impl(self, item);
    }

    fn visit_expr_call(&mut self, call: &syn::ExprCall) {
        if !is_for_tests(&call.attrs) {
            visit::visit_expr_call(self, call);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let segments: Vec<_> = path.segments.iter().map(|it| it.ident.to_string()).collect();
        self.paths.extend((segments.len() > 1).then_some(segments));
        visit::visit_path(self, path);
    }
}

/// The modules of a crate, without its tests.
#[derive(Default)]
struct Crate(BTreeMap<Module, Source>);

impl Crate {
    fn read(root: &str) -> Self {
        let mut all = Self::default();
        all.add(Vec::new(), &Path::new(env!("CARGO_MANIFEST_DIR")).join(root));
        assert!(all.0.len() > 20);
        all
    }

    fn add(&mut self, module: Module, path: &Path) {
        let (file, mut source) =
            (syn::parse_file(&fs::read_to_string(path).unwrap()).unwrap(), Source::default());
        source.visit_file(&file);
        for item in &file.items {
            if let Item::Mod(child) = item
                && child.content.is_none()
                && !is_for_tests(&child.attrs)
            {
                let name = child.ident.to_string();
                let forms = [format!("{name}.rs"), format!("{name}/mod.rs")]
                    .map(|it| path.with_file_name(it));
                self.add(
                    [&module[..], &[name]].concat(),
                    forms.iter().find(|it| it.exists()).unwrap(),
                );
            }
        }
        self.0.insert(module, source);
    }

    /// The module that defines what a path names, if that is in this crate.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<Module> {
        let mut module = from.to_vec();
        for (nth, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            let import = self.0[&module].imports.get(segment).filter(|import| import.len() > 1);
            match (&**segment, import) {
                ("crate", _) => module.clear(),
                ("self", _) => {}
                ("super", _) => _ = module.pop(),
                _ if self.0.contains_key(&child) => module = child,
                (_, Some(import)) if import[0] != *segment => {
                    return self.resolve(&module, &[import, &path[nth + 1..]].concat());
                }
                _ => return (nth > 0).then_some(module),
            }
        }
        Some(module)
    }

    fn imports(&self) -> BTreeSet<(Module, Module)> {
        let all = self
            .0
            .iter()
            .flat_map(|(from, source)| source.paths.iter().map(move |path| (from, path)));
        all.filter_map(|(from, path)| Some((from.clone(), self.resolve(from, path)?))).collect()
    }

    /// The imports between siblings that are part of a cycle. A module's children count as that module.
    fn cycles(&self) -> Vec<String> {
        let mut edges = BTreeMap::new();
        for (from, to) in self.imports() {
            let shared = from.iter().zip(&to).take_while(|(one, other)| one == other).count();
            if shared < from.len().min(to.len()) {
                let example = format!("{} imports {}", from.join("::"), to.join("::"));
                edges.entry((from[..=shared].to_vec(), to[..=shared].to_vec())).or_insert(example);
            }
        }
        loop {
            let (sources, targets): (BTreeSet<_>, BTreeSet<_>) = edges.keys().cloned().unzip();
            let before = edges.len();
            edges.retain(|(from, to), _| targets.contains(from) && sources.contains(to));
            if edges.len() == before {
                return edges.into_values().collect();
            }
        }
    }
}

fn assert_none(faults: impl IntoIterator<Item = String>) {
    let faults = Vec::from_iter(faults);
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

fn assert_no_import(is_wrong: impl Fn(&[String], &[String]) -> bool) {
    let imports = Crate::read("src/lib.rs").imports().into_iter();
    let wrong =
        imports.filter(|(from, to)| !from.is_empty() && !to.is_empty() && is_wrong(from, to));
    assert_none(wrong.map(|(from, to)| format!("{} imports {}", from.join("::"), to.join("::"))));
}

#[test]
fn imports_point_down() {
    let layer = |module: &[String]| {
        LAYERS.iter().position(|it| *it == module[0]).expect("it is in no layer")
    };
    assert_no_import(|from, to| layer(from) < layer(to));
}

#[test]
fn a_worker_knows_no_feature() {
    assert_no_import(|from, to| from[0] == "worker" && to[0] == "features");
}

#[test]
fn a_service_is_never_handed_all_the_services() {
    assert_no_import(|from, to| from[0] == "services" && from.len() > 1 && to == ["services"]);
}

#[test]
fn features_know_each_other_only_by_the_stated_arrows() {
    assert_no_import(|from, to| match (from, to) {
        ([layer, from, ..], [other, to, ..]) if layer == "features" && other == layer => {
            from != to && to != "help" && !ARROWS.contains(&(from, to))
        }
        _ => false,
    });
}

#[test]
fn no_modules_import_each_other() {
    assert_none(
        ["src/lib.rs", "../bench/src/main.rs"].map(|root| Crate::read(root).cycles()).concat(),
    );
}

/// Such a method could be called without an import, and so would hide one.
#[test]
fn a_type_gets_no_methods_from_another_layer_or_feature() {
    let server = Crate::read("src/lib.rs");
    let extensions = server
        .0
        .iter()
        .flat_map(|(module, source)| source.extended.iter().map(move |it| (module, it)));
    assert_none(extensions.filter_map(|(module, name)| {
        let home = server.resolve(module, std::slice::from_ref(name))?;
        let depth = if matches!(&*module[0], "wire" | "services" | "features") { 2 } else { 1 };
        (home.get(..depth) != module.get(..depth))
            .then(|| format!("{} extends {name}", module.join("::")))
    }));
}
