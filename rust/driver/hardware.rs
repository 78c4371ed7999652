// SPDX-License-Identifier: GPL-2.0

//! The device and nodes of a card that is plugged in.

use super::{
    capture::Capture,
    card::{Card, Powered},
    config::{Build, Kind, Subdevice},
    controls::Controls,
    image::{self, Wishes},
    input::Input,
    receiver::Receiver,
    sensor::Sensor,
};
use crate::{
    media::{
        device::{Identity, Registration},
        node::{self, Node, Optional},
        subdev,
    },
    random::mix,
    signal::text::Text,
    sys::Job,
};
use core::fmt;
use kernel::{prelude::*, sync::Arc};

/// Dropping this unplugs the card.
pub(super) struct Hardware {
    _registration: Registration,
    video: u32,
    subdevice: Option<u32>,
    media: u32,
}

/// Returns what follows `platform:` in the `bus_info` of the card called `name`.
///
/// It depends on the name alone, so it is the same after a reboot. A name that is too long, or has
/// characters that tools trip over, is replaced by 48 bits of its hash.
fn instance(name: &[u8]) -> Text<22> {
    const LONGEST: usize = 13;

    let plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_".contains(byte);
    match core::str::from_utf8(name) {
        Ok(text) if name.len() <= LONGEST && name.iter().all(plain) => {
            Text::of(format_args!("testcard-{text}"))
        }
        _ => Text::of(format_args!(
            "testcard.{:012x}",
            mix(name.iter().copied().map(u64::from)) >> 16
        )),
    }
}

fn missing_ioctls(build: &Build) -> Result<KVec<Optional>> {
    let webcam = build.kind == Kind::Webcam;
    let mut missing = KVec::new();
    for (group, absent) in [
        (Optional::Inputs, build.quirks.no_input),
        (Optional::Interval, build.quirks.no_parm),
        (Optional::Edid, webcam),
        (Optional::Selection, webcam),
    ] {
        if absent {
            missing.push(group, GFP_KERNEL)?;
        }
    }
    Ok(missing)
}

impl Hardware {
    /// Powers the card up and makes its nodes. After a failure the caller powers it down.
    pub(super) fn new(card: &Arc<Card>, unplugger: Arc<Job<Card>>) -> Result<Self> {
        let build = card.state().config.build;
        let mut registration = Registration::new::<crate::LocalModule>(&Identity {
            driver: "testcard",
            card: build.label.as_str(),
            instance: instance(card.name.to_bytes()).as_str(),
        })?;

        let controls = Controls::new(build.kind == Kind::Hdmi)?;
        {
            let mut state = card.state();
            let world = &state.config.world;
            let input = match controls.receiver.clone() {
                Some(controls) => {
                    let receiver = Receiver::new(
                        registration.device().clone(),
                        controls,
                        build.quirks,
                        world,
                    )?;
                    Input::Hdmi(KBox::new(receiver, GFP_KERNEL)?)
                }
                None => Input::Webcam(Sensor::DEFAULT),
            };
            let wishes = Wishes::only(image::offered(&build).next().ok_or(ENODATA)?);
            state.powered = Some(Powered {
                input,
                wishes,
                unplugger,
                doomed: false,
            });
        }

        let receiver_controls = controls.receiver.clone();
        let options = node::Options {
            name: build.label.as_str(),
            number: build.video_nr,
            multiplanar: build.multiplanar,
            controls: controls.all.clone(),
            without: &missing_ioctls(&build)?,
        };
        let capture = Arc::new(Capture::new(card.clone(), build, controls), GFP_KERNEL)?;
        let (node, video) = Node::register(&mut registration, capture, options)?;

        let subdevice = receiver_controls
            .filter(|_| build.subdevice != Subdevice::None)
            .map(|controls| {
                let options = subdev::Options {
                    name: "testcard HDMI receiver",
                    read_only: build.subdevice == Subdevice::ReadOnly,
                    controls,
                };
                subdev::register(&mut registration, node, options)
            });
        Ok(Self {
            video,
            subdevice: subdevice.transpose()?,
            media: registration.publish()?,
            _registration: registration,
        })
    }
}

impl fmt::Display for Hardware {
    /// Lists the nodes, each after its role.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "capture /dev/video{}", self.video)?;
        if let Some(number) = self.subdevice {
            writeln!(out, "subdev /dev/v4l-subdev{number}")?;
        }
        writeln!(out, "media /dev/media{}", self.media)
    }
}
