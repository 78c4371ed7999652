// SPDX-License-Identifier: GPL-2.0

//! A card's fault rules, and what they do to each frame.

use super::{
    mode::Mode,
    rule::{statements, Action, Call, Errno, Rule, Statement, Timestamp, When},
    source::{Signal, Source},
    text::{Refusal, Text},
};
use crate::random::mix;
use core::fmt;

/// The most rules in a script.
pub const MAX_RULES: usize = 64;

/// All that happens to one frame. Of two rules that set the same thing, the later counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Effects {
    /// The number of rules that fired.
    pub fired: u32,
    /// It is flagged as an error.
    pub error: bool,
    /// Its data is cut to this many bytes.
    pub limit: Option<u32>,
    /// It has no data, whatever the limit.
    pub empty: bool,
    /// It claims to fill its buffer, unless it is cut.
    pub pad: bool,
    /// Some of its bytes are wrong.
    pub corrupt: bool,
    /// Its lower half is from the previous frame.
    pub tear: bool,
    /// It shows the previous picture.
    pub repeat: bool,
    /// It is lost.
    pub drop: bool,
    /// It comes this many milliseconds late, or never.
    pub stall: Option<Option<u32>>,
    /// Its timestamp is wrong.
    pub timestamp: Option<Timestamp>,
    /// Its sequence number is this, and later ones follow on.
    pub sequence: Option<u32>,
    /// It ends the stream.
    pub last: bool,
    /// The queue fails instead.
    pub fatal: bool,
    /// The card is unplugged instead.
    pub unplug: bool,
    /// The signal changes first.
    pub signal: Option<Signal>,
    /// The source changes first.
    pub source: Option<Source>,
}

impl Effects {
    fn add(&mut self, action: Action) {
        self.fired += 1;
        match action {
            Action::Error => self.error = true,
            Action::Empty => (self.error, self.empty) = (true, true),
            Action::Short(bytes) => self.limit = Some(bytes),
            Action::Pad => self.pad = true,
            Action::Corrupt => self.corrupt = true,
            Action::Tear => self.tear = true,
            Action::Repeat => self.repeat = true,
            Action::Drop => self.drop = true,
            Action::Stall(length) => self.stall = Some(length),
            Action::Timestamp(timestamp) => self.timestamp = Some(timestamp),
            Action::Sequence(number) => self.sequence = Some(number),
            Action::Last { empty } => (self.last, self.empty) = (true, self.empty || empty),
            Action::Fatal => self.fatal = true,
            Action::Unplug => self.unplug = true,
            Action::Signal(signal) => self.signal = Some(signal),
            Action::Source(source) => self.source = Some(source),
        }
    }
}

#[derive(Clone, Copy)]
struct Entry {
    rule: Rule,
    /// A hash of the rule's text. With it, a percentage picks the same frames wherever the rule
    /// stands, and other frames than another rule does.
    salt: u64,
}

impl Entry {
    fn action_at(&self, frame: u64, seed: u64) -> Option<Action> {
        let Rule::Frames(when, action) = self.rule else {
            return None;
        };
        let applies = match when {
            When::Range(first, last) => (first.into()..=last.into()).contains(&frame),
            When::From(first) => frame >= first.into(),
            When::Every(first, step) => {
                frame
                    .checked_sub(first.into())
                    .and_then(|since| since.checked_rem(step.into()))
                    == Some(0)
            }
            When::Percent(share) => mix([seed, self.salt, frame]) % 100_000 < share.0.into(),
            When::Next => true,
        };
        applies.then_some(action)
    }
}

fn looks_back(rule: Rule) -> bool {
    matches!(rule, Rule::Frames(_, Action::Repeat | Action::Tear))
}

/// Rules, in the order written.
pub struct Script {
    /// The rules come first.
    entries: [Option<Entry>; MAX_RULES],
}

impl Default for Script {
    fn default() -> Self {
        Self {
            entries: [None; MAX_RULES],
        }
    }
}

impl Script {
    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().map_while(Option::as_ref)
    }

    /// Returns the rules.
    pub fn rules(&self) -> impl Iterator<Item = Rule> + '_ {
        self.entries().map(|entry| entry.rule)
    }

    /// Carries out all the statements of `text`, or none: then it returns the line at fault.
    ///
    /// `vet` may refuse a mode that only the caller can tell does not exist.
    pub fn write<'a>(
        &mut self,
        text: &'a str,
        vet: impl Fn(Mode) -> Result<(), &'static str>,
    ) -> Result<(), (usize, Refusal<'a>)> {
        let mut count = self.rules().count();
        for written in statements(text) {
            let refusal = |word, problem| (written.line, Refusal { word, problem });
            match written.parse().map_err(|refusal| (written.line, refusal))? {
                Statement::Clear => count = 0,
                Statement::Add(_) if count == MAX_RULES => {
                    return Err(refusal(written.text, "a card holds at most 64 rules"))
                }
                Statement::Add(rule) => {
                    if let Rule::Frames(_, Action::Source(Source::Mode(mode))) = rule {
                        let word = written
                            .text
                            .split_whitespace()
                            .next_back()
                            .unwrap_or(written.text);
                        vet(mode).map_err(|problem| refusal(word, problem))?;
                    }
                    count += 1;
                }
            }
        }
        for statement in statements(text).flat_map(|written| written.parse()) {
            self.apply(statement);
        }
        Ok(())
    }

    fn apply(&mut self, statement: Statement) {
        let Statement::Add(rule) = statement else {
            return self.entries.fill(None);
        };
        let salt = mix(Text::<64>::of(rule).as_str().bytes().map(u64::from));
        if let Some(free) = self.entries.iter_mut().find(|entry| entry.is_none()) {
            *free = Some(Entry { rule, salt });
        }
    }

    /// Removes the first rule for which `pick` returns something, and returns that.
    fn take<T>(&mut self, pick: impl Fn(Rule) -> Option<T>) -> Option<T> {
        let (index, picked) = self
            .rules()
            .enumerate()
            .find_map(|(index, rule)| Some((index, pick(rule)?)))?;
        self.entries[index] = None;
        self.entries[index..].rotate_left(1);
        Some(picked)
    }

    /// Returns what happens to a frame, and uses up the rules for the next one.
    ///
    /// Unless the previous picture is `at_hand`, the rules that need it count as not written yet.
    pub fn run(&mut self, frame: u64, seed: u64, at_hand: bool) -> Effects {
        let counts = |rule| at_hand || !looks_back(rule);
        let mut effects = Effects::default();
        let entries = self.entries().filter(|entry| counts(entry.rule));
        for action in entries.filter_map(|entry| entry.action_at(frame, seed)) {
            effects.add(action);
        }
        while self
            .take(|rule| {
                (matches!(rule, Rule::Frames(When::Next, _)) && counts(rule)).then_some(())
            })
            .is_some()
        {}
        effects
    }

    /// Returns whether any rule shows a previous picture.
    pub fn looks_back(&self) -> bool {
        self.rules().any(looks_back)
    }

    /// Uses up a rule that fails `call`, if there is one.
    pub fn take_failure(&mut self, call: Call) -> Option<Errno> {
        self.take(|rule| match rule {
            Rule::Fail(failing, errno) if failing == call => Some(errno),
            _ => None,
        })
    }

    /// Returns whether any rule pads frames.
    pub fn pads(&self) -> bool {
        self.rules()
            .any(|rule| matches!(rule, Rule::Frames(_, Action::Pad)))
    }
}

impl fmt::Display for Script {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.rules().try_for_each(|rule| writeln!(out, "{rule}"))
    }
}
