// SPDX-License-Identifier: GPL-2.0

//! What `testcardctl` does, apart from its command line.

pub mod card;
pub mod rules;
pub mod verify;
