// SPDX-License-Identifier: GPL-2.0

use crate::{assert_refused, shell};

const CHECK: &str = "testcardctl check -";

#[test]
fn a_file_as_people_save_it_gives_the_same_rules() {
    let typed =
        "# Caf\u{e9} camera\r\n\r\n20 - 24\tERROR\r\n  30 Source 1280X720P59.94  # then\r\n";
    let marked = format!("\u{feff}{typed}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for saved in [
        typed.into(),
        marked.clone().into_bytes(),
        typed.chars().map(|latin1| latin1 as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(typed, u16::to_le_bytes),
        utf16(typed, u16::to_be_bytes),
    ] {
        assert_eq!(
            shell(CHECK, &saved),
            (
                0,
                "20-24 error\n30 source 1280x720p59.94\n".into(),
                String::new()
            )
        );
    }
}

#[test]
fn an_error_names_the_file_the_line_and_the_word() {
    assert_refused(
        "testcardctl check /dev/stdin",
        b"1 drop\n\n2 dorp\n",
        "/dev/stdin:3: \"dorp\": expected one of",
    );
    assert_refused(
        CHECK,
        "1 drop\n".repeat(65).as_bytes(),
        "standard input:65: \"1 drop\": a card holds at most 64",
    );
    assert_refused(CHECK, b"\xff\xfe\0\0", "UTF-32");
    assert_refused("testcardctl check /dev/zero", b"", "larger than 1 MiB");
    assert_refused("testcardctl check /nowhere", b"", "cannot read /nowhere");
}
