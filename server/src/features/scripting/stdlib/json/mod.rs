//! `cjson`, and its options.

mod decode;
mod encode;

use std::sync::{Arc, Mutex};

use mlua::{IntoLuaMulti, Result, Value};

use crate::base::sync::lock;
use crate::features::scripting::fault::bad_argument;
use crate::features::scripting::host;
use crate::features::scripting::json_options::{JsonOptions, Switch};
use crate::features::scripting::native::{Arguments, Module};

/// Where the options of a module are.
#[derive(Clone)]
enum Home {
    /// With the running script, for the global `cjson`.
    Run,
    /// With the module, for one from `cjson.new()`.
    Own(Arc<Mutex<JsonOptions>>),
}

impl Home {
    fn get(&self) -> JsonOptions {
        self.with(|options| *options)
    }

    fn with<R>(&self, body: impl FnOnce(&mut JsonOptions) -> R) -> R {
        match self {
            Self::Run => host::locals(|locals| body(&mut locals.json)),
            Self::Own(options) => body(&mut lock(options)),
        }
    }

    /// Defines a function that changes the options that it is given and returns their values.
    fn define<R: IntoLuaMulti + 'static>(
        &self,
        module: &Module,
        name: &str,
        most: usize,
        edit: fn(&Arguments, &mut JsonOptions) -> Result<R>,
    ) -> Result<()> {
        let home = self.clone();
        module.define(name, move |arguments| {
            if arguments.len() > most {
                return Err(bad_argument(most + 1, "found too many arguments"));
            }
            home.with(|options| edit(arguments, options))
        })
    }
}

pub fn install(module: &Module) -> Result<()> {
    fill(module, &Home::Run)
}

fn fill(module: &Module, home: &Home) -> Result<()> {
    module.table.raw_set("_NAME", "cjson")?;
    module.table.raw_set("_VERSION", "2.1.0")?;
    module.table.raw_set("null", Value::NULL)?;
    module.define("new", |arguments| {
        let module = Module::new(arguments.lua)?;
        fill(&module, &Home::Own(Arc::default())).map(|()| module.table)
    })?;
    let (for_encode, for_decode) = (home.clone(), home.clone());
    module.define("encode", move |arguments| {
        expect_one(arguments)?;
        encode::encode(arguments.lua, arguments.get(1), for_encode.get())
    })?;
    module.define("decode", move |arguments| {
        expect_one(arguments)?;
        decode::decode(arguments.lua, &arguments.string(1)?.as_bytes(), for_decode.get())
    })?;

    home.define(module, "encode_sparse_array", 3, |arguments, options| {
        Ok((
            switch(arguments, &mut options.convert_sparse, false)?,
            integer(arguments, 2, &mut options.sparse_ratio, 0, i32::MAX)?,
            integer(arguments, 3, &mut options.sparse_safe, 0, i32::MAX)?,
        ))
    })?;
    home.define(module, "encode_max_depth", 1, |arguments, options| {
        integer(arguments, 1, &mut options.encode_depth, 1, i32::MAX)
    })?;
    home.define(module, "decode_max_depth", 1, |arguments, options| {
        integer(arguments, 1, &mut options.decode_depth, 1, i32::MAX)
    })?;
    home.define(module, "encode_number_precision", 1, |arguments, options| {
        integer(arguments, 1, &mut options.precision, 1, 14)
    })?;
    home.define(module, "encode_keep_buffer", 1, |arguments, options| {
        switch(arguments, &mut options.keep_buffer, false)
    })?;
    home.define(module, "encode_invalid_numbers", 1, |arguments, options| {
        switch(arguments, &mut options.encode_invalid, true)
    })?;
    home.define(module, "decode_invalid_numbers", 1, |arguments, options| {
        switch(arguments, &mut options.decode_invalid, false)
    })
}

fn expect_one(arguments: &Arguments) -> Result<()> {
    if arguments.len() == 1 { Ok(()) } else { Err(bad_argument(1, "expected 1 argument")) }
}

fn integer(
    arguments: &Arguments,
    position: usize,
    option: &mut i32,
    least: i32,
    most: i32,
) -> Result<i32> {
    let value = arguments.integer_or(position, (*option).into())? as i32;
    if !(least..=most).contains(&value) {
        return Err(bad_argument(1, format!("expected integer between {least} and {most}")));
    }
    *option = value;
    Ok(value)
}

fn switch(arguments: &Arguments, option: &mut Switch, may_be_null: bool) -> Result<Value> {
    *option = match arguments.get(1) {
        Value::Nil => *option,
        Value::Boolean(false) => Switch::Off,
        Value::Boolean(true) => Switch::On,
        _ => match &*arguments.string(1)?.as_bytes() {
            b"off" => Switch::Off,
            b"on" => Switch::On,
            b"null" if may_be_null => Switch::Null,
            other => {
                let other = String::from_utf8_lossy(&other[..other.len().min(128)]);
                return Err(bad_argument(1, format!("invalid option '{other}'")));
            }
        },
    };
    match *option {
        Switch::Null => arguments.lua.create_string("null").map(Value::String),
        other => Ok(Value::Boolean(other == Switch::On)),
    }
}
