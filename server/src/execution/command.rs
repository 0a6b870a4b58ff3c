//! A row of the command table: a command's metadata with its handler.

use std::iter;
use std::sync::OnceLock;

use super::call::Call;
use super::compound::Compound;
use crate::client::Queue;
use crate::services::Services;
use crate::wire::commands::{
    Category, Entry, Flag, Group, KeySpec, KeyUse, Module, Spec, StandsFor, Table, Tip,
};
use crate::wire::definition::{self, Importer};
use crate::wire::protocol::Result;
use crate::wire::types::{self, LeftOut, ValueType};

#[derive(Clone, Copy)]
pub enum Handler {
    Plain(fn(&mut Call) -> Result),
    Compound(fn(&mut Compound) -> Result),
}

/// Runs a queue that holds only commands which have it, as one step that may park like any command.
pub type Together = fn(&mut Compound, &Queue) -> Result;

/// [`Spec`] says what each of its properties means.
#[derive(Clone, Copy)]
pub struct Command {
    pub spec: Spec,
    handler: Option<Handler>,
    together: Option<Together>,
    pub subcommands: &'static [Command],
}

/// The rows of one file or folder.
pub struct Family {
    pub group: Group,
    pub commands: &'static [Command],
    /// The heading in the docs. Without one, it goes under the first family of its group.
    #[cfg_attr(not(test), allow(dead_code, reason = "a test writes the docs"))]
    pub title: Option<&'static str>,
    /// The type of value that its commands make, if no other family has it.
    pub value_type: Option<ValueType>,
    left_out: Option<LeftOut>,
    importers: &'static [Importer],
    /// Runs before the server has any keys.
    pub start: Option<fn(&Services)>,
}

impl Family {
    pub const fn new(
        group: &'static str,
        categories: &'static [Category],
        commands: &'static [Command],
    ) -> Self {
        let group = Group { name: group, categories, module: None };
        Self {
            group,
            commands,
            title: None,
            value_type: None,
            left_out: None,
            importers: &[],
            start: None,
        }
    }

    /// As in Redis, no ACL category follows from the flags of a module's commands.
    #[allow(dead_code, reason = "the cargo features decide whether there is a module")]
    pub const fn of_module(module: Module, commands: &'static [Command]) -> Self {
        let mut family = Self::new("module", &[], commands);
        family.group.module = Some(module);
        family
    }

    /// Stands in for the family of a module type in a build without its cargo feature.
    #[allow(dead_code, reason = "the cargo features decide whether a type is left out")]
    pub const fn left_out(name: &'static str, cargo_feature: &'static str) -> Self {
        Self { left_out: Some(LeftOut { name, cargo_feature }), ..Self::new("module", &[], &[]) }
    }

    pub const fn value_type(self, value_type: ValueType) -> Self {
        Self { value_type: Some(value_type), ..self }
    }

    #[allow(dead_code, reason = "the cargo features decide whether a family needs it")]
    pub const fn on_start(self, start: fn(&Services)) -> Self {
        Self { start: Some(start), ..self }
    }

    #[allow(dead_code, reason = "the cargo features decide whether a family needs it")]
    pub const fn importers(self, importers: &'static [Importer]) -> Self {
        Self { importers, ..self }
    }

    pub const fn title(self, title: &'static str) -> Self {
        Self { title: Some(title), ..self }
    }
}

/// By the ids of their commands.
static HANDLERS: OnceLock<Vec<Option<Handler>>> = OnceLock::new();
static TOGETHER: OnceLock<Vec<Option<Together>>> = OnceLock::new();

/// Makes these the commands and the types of the process. Only the first call counts.
pub fn register(families: &[Family], adjust: impl FnOnce(&mut Table)) {
    HANDLERS.get_or_init(|| {
        let left_out = families.iter().filter_map(|family| family.left_out);
        types::register(families.iter().filter_map(|family| family.value_type), left_out);
        definition::register(families.iter().flat_map(|family| family.importers).copied());
        let (mut table, mut handlers, mut together) = (Table::new(), Vec::new(), Vec::new());
        for family in families {
            for command in family.commands {
                let subcommands =
                    command.subcommands.iter().map(|it| (it, Some(command.spec.name)));
                for (row, parent) in iter::once((command, None)).chain(subcommands) {
                    table.add(row.spec, family.group, parent);
                    handlers.push(row.handler);
                    together.push(row.together);
                }
            }
        }
        adjust(&mut table);
        table.install();
        TOGETHER.get_or_init(|| together);
        handlers
    });
}

#[inline(always)]
pub(super) fn handler_of(entry: &Entry) -> Option<Handler> {
    *HANDLERS.get()?.get(entry.id.index())?
}

/// The way to run a whole queue, if all its commands have one.
pub fn together(queue: &Queue) -> Option<Together> {
    let mut all = queue.iter().map(|(entry, _)| *TOGETHER.get()?.get(entry.id.index())?);
    all.next()?.filter(|_| all.all(|together| together.is_some()))
}

impl Command {
    pub const fn new(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Self {
        let spec = Spec { arity, has_handler: true, ..Spec::named(name) };
        Self { spec, handler: Some(Handler::Plain(handler)), together: None, subcommands: &[] }
    }

    /// A command that runs others, or needs a transaction of its own.
    pub const fn compound(
        name: &'static str,
        arity: i32,
        handler: fn(&mut Compound) -> Result,
    ) -> Self {
        let spec = Spec { arity, has_handler: true, is_compound: true, ..Spec::named(name) };
        Self { spec, handler: Some(Handler::Compound(handler)), together: None, subcommands: &[] }
            .has_undeclared_keys()
    }

    /// A command that is nothing without a subcommand.
    pub const fn container(name: &'static str, subcommands: &'static [Command]) -> Self {
        Self { spec: Spec::named(name), handler: None, together: None, subcommands: &[] }
            .subcommands(subcommands)
    }

    pub const fn doc(mut self, syntax: &'static str, summary: &'static str) -> Self {
        (self.spec.syntax, self.spec.summary) = (syntax, summary);
        self
    }

    pub const fn flags(mut self, flags: &[Flag]) -> Self {
        self.spec.flags = self.spec.flags.with(flags);
        self
    }

    pub const fn categories(mut self, categories: &[Category]) -> Self {
        self.spec.categories = self.spec.categories.with(categories);
        self
    }

    pub const fn tips(mut self, tips: &[Tip]) -> Self {
        self.spec.tips = self.spec.tips.with(tips);
        self
    }

    pub const fn keys(mut self, keys: &'static [KeySpec]) -> Self {
        self.spec.keys = keys;
        self
    }

    pub const fn key_use(mut self, key_use: KeyUse) -> Self {
        self.spec.key_use = Some(key_use);
        self
    }

    pub const fn stands_for(mut self, names: StandsFor) -> Self {
        self.spec.stands_for = Some(names);
        self
    }

    #[cfg(feature = "cluster")]
    pub const fn together(self, run: Together) -> Self {
        Self { together: Some(run), ..self }
    }

    pub const fn event(mut self, event: &'static str) -> Self {
        self.spec.event = Some(event);
        self
    }

    pub const fn has_undeclared_keys(mut self) -> Self {
        self.spec.has_undeclared_keys = true;
        self
    }

    pub const fn follows_links(mut self) -> Self {
        self.spec.follows_links = true;
        self
    }

    pub const fn may_replicate(mut self) -> Self {
        self.spec.may_replicate = true;
        self
    }

    pub const fn changes_metadata(mut self) -> Self {
        self.spec.changes_metadata = true;
        self
    }

    pub const fn opens_values(mut self) -> Self {
        self.spec.opens_values = true;
        self
    }

    #[allow(dead_code, reason = "the cargo features decide whether a row needs it")]
    pub const fn quick(mut self) -> Self {
        self.spec.is_quick = true;
        self
    }

    /// For a quick command that mostly waits for memory.
    #[allow(dead_code, reason = "the cargo features decide whether a row needs it")]
    pub const fn prefetching(mut self) -> Self {
        self.spec.prefetches_values = true;
        self.quick()
    }

    pub const fn never_queued(mut self) -> Self {
        self.spec.never_queued = true;
        self
    }

    pub const fn holds_password(mut self) -> Self {
        self.spec.holds_password = true;
        self
    }

    pub const fn retries_without_memory(mut self) -> Self {
        self.spec.retries_without_memory = true;
        self
    }

    pub const fn runs_scripts(mut self) -> Self {
        (self.spec.runs_scripts, self.spec.has_undeclared_keys) = (true, true);
        self
    }

    pub const fn subcommands(mut self, subcommands: &'static [Command]) -> Self {
        (self.subcommands, self.spec.subcommands) = (subcommands, subcommands.len());
        self
    }
}
