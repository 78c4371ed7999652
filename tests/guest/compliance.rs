// SPDX-License-Identifier: GPL-2.0

use crate::support::*;

fn comply(arguments: &str) -> String {
    let report =
        String::from_utf8(try_shell(&format!("v4l2-compliance {arguments} 2>&1")).stdout).unwrap();
    report
        .split('\n')
        .filter_map(|line| line.rsplit('\r').next())
        .collect::<Vec<_>>()
        .join("\n")
}

#[track_caller]
fn assert_clean(arguments: &str) -> String {
    let report = comply(arguments);
    assert!(
        report.trim_end().ends_with("Failed: 0, Warnings: 0"),
        "{report}"
    );
    report
}

/// Runs the streaming tests, with a second card to export buffers.
fn stream(settings: &[&str]) {
    let [(card, _), (exporter, _)] = [Card::new(settings), Card::new(settings)];
    let report = assert_clean(&format!(
        "-d {} -s10 --expbuf-device {}",
        card.node("capture"),
        exporter.node("capture")
    ));
    for method in [
        "read/write",
        "MMAP (epoll, CREATE_BUFS)",
        "USERPTR (select)",
        "DMABUF (select)",
    ] {
        assert!(report.contains(&format!("test {method}: OK\n")), "{report}");
    }
}

#[test]
fn streaming_on_hdmi() {
    stream(&[]);
}

#[test]
fn streaming_on_multiplanar_hdmi() {
    stream(&["multiplanar=1"]);
}

#[test]
fn streaming_on_a_webcam() {
    stream(&["kind=webcam"]);
}

#[test]
fn all_formats_on_hdmi() {
    for api in ["multiplanar=0", "multiplanar=1"] {
        let (card, _) = Card::small(&[api]);
        assert_clean(&format!("-d {} -f3", card.node("capture")));
    }
}

#[test]
fn all_formats_on_a_webcam() {
    let (card, _) = Card::new(&["kind=webcam"]);
    assert_clean(&format!("-d {} -f1", card.node("capture")));
}

#[test]
fn the_media_device_with_its_sub_device() {
    let (card, _) = Card::new(&["subdev=rw"]);
    let report = assert_clean(&format!("-m {}", card.node("media")));
    assert!(
        report.contains(&format!(
            "Total for testcard device {}",
            card.node("subdev")
        )),
        "{report}"
    );
    let (webcam, _) = Card::new(&["kind=webcam"]);
    assert_clean(&format!("-m {}", webcam.node("media")));
}

#[test]
fn red_green_and_blue() {
    // It decodes none of these, and calls whatever they hold blue. The host tests cover them.
    let undecoded = "P010 HSV3 HSV4 BG10 GB10 BA10 RG10 BG12 GB12 BA12 RG12 BYR2 GB16 GR16 RG16 pBAA pGAA pgAA pRAA pBCC pGCC pgCC pRCC";
    let (card, device) = Card::small(&[]);
    for color in ["Red", "Green", "Blue"] {
        use_pattern(&device, color);
        let report = comply(&format!(
            "-d {} -c color={},skip=0,perc=100",
            card.node("capture"),
            color.to_lowercase()
        ));
        let verdicts = report
            .lines()
            .filter_map(|line| line.split_once(" for format ")?.1.split_once(": "));
        let judged: Vec<_> = verdicts
            .filter(|(format, _)| !undecoded.contains(format))
            .collect();
        assert!(
            judged.len() == 64 && judged.iter().all(|(_, verdict)| *verdict == "OK"),
            "{report}"
        );
    }
}
