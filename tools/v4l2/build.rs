// SPDX-License-Identifier: GPL-2.0

//! Generates the bindings from the system's own kernel headers.

use std::{env, fs, path::PathBuf, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=headers.h");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let status = Command::new("bindgen")
        .arg(fs::canonicalize("headers.h").expect("the header is in the package"))
        .args([
            "--rust-target",
            "1.85",
            "--no-prepend-enum-name",
            "--no-doc-comments",
        ])
        .args([
            "--with-derive-default",
            "--with-derive-partialeq",
            "--clang-macro-fallback",
        ])
        .args([
            "--allowlist-file",
            ".*/linux/(dma-heap|media|udmabuf|v4l2-.*|videodev2)\\.h",
        ])
        .args(["--output", "bindings.rs"])
        .current_dir(out)
        .status()
        .expect("building needs the bindgen command");
    assert!(status.success(), "bindgen failed");
}
