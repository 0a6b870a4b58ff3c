//! Stands in for the crate of this name in the build script of `raft-proto`.
//!
//! That crate runs a copy of `protoc` that it carries, and has none for a Mac on ARM. This one has the
//! few methods that the script calls, and needs no program.

use std::path::PathBuf;
use std::{env, fs};

use protobuf_codegen_pure::{Codegen, Customize};

/// Turns `eraftpb.proto` into a module.
#[derive(Default)]
pub struct Builder {
    folder: PathBuf,
}

impl Builder {
    /// One without a folder yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the folder that holds the file.
    pub fn search_dir_for_protos(&mut self, folder: &str) -> &mut Self {
        self.folder = folder.into();
        self
    }

    /// The generator has the one file that is imported built in.
    pub fn includes(&mut self, _: &[String]) -> &mut Self {
        self
    }

    /// The same.
    pub fn include_google_protos(&mut self) -> &mut Self {
        self
    }

    /// Writes `protos/mod.rs` in `OUT_DIR`.
    pub fn generate(&self) {
        let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it")).join("protos");
        fs::create_dir_all(&out).expect("OUT_DIR takes files");
        Codegen::new()
            .include(&self.folder)
            .input(self.folder.join("eraftpb.proto"))
            .customize(Customize { carllerche_bytes_for_bytes: Some(true), ..Customize::default() })
            .out_dir(&out)
            .run()
            .expect("the file is raft-proto's own");
        fs::write(out.join("mod.rs"), "pub mod eraftpb;\n").expect("OUT_DIR takes files");
    }
}
