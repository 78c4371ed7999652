// SPDX-License-Identifier: GPL-2.0

//! Controls whose values the framework keeps, and the driver reads when it needs them.
//!
//! C header: `include/media/v4l2-ctrls.h`

use crate::bindings;
use core::ptr::{self, NonNull};
use kernel::{
    error::to_result,
    prelude::*,
    static_lock_class,
    sync::{Arc, Mutex, MutexGuard},
    types::Opaque,
};

/// The ids of standard controls.
pub mod id {
    macro_rules! ids {
        ($($name:ident)*) => { kernel::macros::paste! { $(
            #[doc = concat!("`V4L2_CID_", stringify!($name), "`.")]
            pub const $name: u32 = crate::bindings::[<V4L2_CID_ $name>];
        )* } };
    }
    ids! {
        BRIGHTNESS CONTRAST SATURATION HUE HFLIP VFLIP ROTATE ALPHA_COMPONENT TEST_PATTERN
        DV_RX_POWER_PRESENT DV_RX_RGB_RANGE DV_RX_IT_CONTENT_TYPE JPEG_CHROMA_SUBSAMPLING
        DV_TX_HOTPLUG DV_TX_RXSENSE DV_TX_EDID_PRESENT RF_TUNER_RF_GAIN
    }
}

/// The values that a control takes.
#[derive(Clone, Copy)]
pub enum Values {
    /// `min` to `max` in steps.
    Integer {
        /// The lowest value.
        min: i32,
        /// The highest value.
        max: i32,
        /// The distance between values.
        step: u32,
    },
    /// 0 and 1.
    Boolean,
    /// Any subset of these bits.
    Bitmask(u32),
    /// An index into these items.
    Menu(&'static [&'static CStr]),
    /// An index, up to this one, into the menu that the framework has for the id.
    StandardMenu(u8),
}

/// Describes a control.
#[derive(Clone, Copy)]
pub struct Definition {
    /// The control's id.
    pub id: u32,
    /// The name of a private control. The framework knows a standard one's name and flags.
    pub name: Option<&'static CStr>,
    /// The values that it takes.
    pub values: Values,
    /// Its value at first.
    pub default: i32,
}

/// A set of controls.
///
/// # Invariants
///
/// `raw` is initialised. It borrows menus from `menus` and controls from `inherited`, and gains no
/// control after construction. `controls` holds its own, in the order of their definitions.
pub struct Handler {
    raw: Pin<KBox<Opaque<bindings::v4l2_ctrl_handler>>>,
    controls: KVec<(u32, NonNull<bindings::v4l2_ctrl>)>,
    menus: KVec<KVec<*const c_char>>,
    inherited: Option<Arc<Handler>>,
}

// SAFETY: The framework locks the handler, and the menus are constant.
unsafe impl Send for Handler {}
// SAFETY: As above.
unsafe impl Sync for Handler {}

impl Handler {
    /// Makes a handler with the controls defined, which also shows those of `inherited`.
    pub fn new<'a>(
        definitions: impl IntoIterator<Item = &'a Definition>,
        inherited: Option<Arc<Handler>>,
    ) -> Result<Arc<Self>> {
        const EXPECTED_CONTROLS: u32 = 16;

        let raw = KBox::pin(Opaque::zeroed(), GFP_KERNEL)?;
        // The framework locks a handler inside the one that it inherits from.
        let (class, name) = match inherited {
            Some(_) => (static_lock_class!(), c"Handler::inheriting"),
            None => (static_lock_class!(), c"Handler"),
        };
        // SAFETY: `raw` is pinned, and the rest is static. Even after a failure it is fit to be freed.
        let initialised = unsafe {
            bindings::v4l2_ctrl_handler_init_class(
                raw.get(),
                EXPECTED_CONTROLS,
                class.as_ptr(),
                name.as_char_ptr(),
            )
        };
        let mut this = Self {
            raw,
            controls: KVec::new(),
            menus: KVec::new(),
            inherited,
        };
        to_result(initialised)?;
        for definition in definitions {
            this.add(definition)?;
        }
        if let Some(other) = &this.inherited {
            // SAFETY: Both are initialised, and `this` keeps `other` alive.
            to_result(unsafe {
                bindings::v4l2_ctrl_add_handler(this.as_raw(), other.as_raw(), None, false)
            })?;
        }
        Ok(Arc::new(this, GFP_KERNEL)?)
    }

    fn add(&mut self, definition: &Definition) -> Result {
        let mut config = bindings::v4l2_ctrl_config {
            id: definition.id,
            name: definition.name.map_or(ptr::null(), CStr::as_char_ptr),
            def: definition.default.into(),
            ..pin_init::zeroed()
        };
        (config.type_, config.min, config.max, config.step) = match definition.values {
            Values::Integer { min, max, step } => (
                bindings::V4L2_CTRL_TYPE_INTEGER,
                min.into(),
                max.into(),
                step.into(),
            ),
            Values::Boolean => (bindings::V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 1),
            Values::Bitmask(bits) => (bindings::V4L2_CTRL_TYPE_BITMASK, 0, bits.into(), 0),
            Values::StandardMenu(last) => (bindings::V4L2_CTRL_TYPE_MENU, 0, last.into(), 0),
            Values::Menu(items) => {
                config.qmenu = self.keep_menu(items)?;
                (
                    bindings::V4L2_CTRL_TYPE_MENU,
                    0,
                    i64::try_from(items.len())? - 1,
                    0,
                )
            }
        };
        // SAFETY: The name is static, and the menu lives as long as the handler.
        let control =
            unsafe { bindings::v4l2_ctrl_new_custom(self.as_raw(), &config, ptr::null_mut()) };
        // SAFETY: Nothing else uses the handler yet.
        to_result(unsafe { (*self.as_raw()).error })?;
        let control = NonNull::new(control).ok_or(EINVAL)?;
        // The framework goes by a standard id for the type and the menu, but not for the range, and
        // would read past the end of that menu.
        // SAFETY: The control is alive, and a menu ends with a null, at which this stops.
        let is_as_defined = unsafe {
            let control = control.as_ptr();
            let items = (*control).__bindgen_anon_2.qmenu;
            (*control).type_ == config.type_
                && (config.type_ != bindings::V4L2_CTRL_TYPE_MENU
                    || (0..=(*control).maximum as usize)
                        .all(|index| !(*items.add(index)).is_null()))
        };
        if !is_as_defined {
            return Err(EINVAL);
        }
        Ok(self.controls.push((definition.id, control), GFP_KERNEL)?)
    }

    fn keep_menu(&mut self, items: &[&'static CStr]) -> Result<*const *const c_char> {
        let mut menu = KVec::with_capacity(items.len() + 1, GFP_KERNEL)?;
        for item in items {
            menu.push(item.as_char_ptr(), GFP_KERNEL)?;
        }
        menu.push(ptr::null(), GFP_KERNEL)?;
        let pointer = menu.as_ptr();
        self.menus.push(menu, GFP_KERNEL)?;
        Ok(pointer)
    }

    /// Gives access to the handler's own controls, which keep their values meanwhile.
    pub fn lock(&self) -> Locked<'_> {
        // SAFETY: An initialised handler's `lock` points to a mutex that lives as long as it does.
        let mutex = unsafe { Mutex::from_raw((*self.as_raw()).lock) };
        Locked {
            handler: self,
            _guard: mutex.lock(),
        }
    }

    /// Returns whether any request holds values of these controls, and so points to the handler.
    pub(super) fn is_in_requests(&self) -> bool {
        let _locked = self.lock();
        // SAFETY: The handler is initialised, and its lock covers the list.
        unsafe { !super::list_is_empty(&raw const (*self.as_raw()).requests) }
    }

    pub(super) fn as_raw(&self) -> *mut bindings::v4l2_ctrl_handler {
        self.raw.get()
    }
}

impl Drop for Handler {
    fn drop(&mut self) {
        // SAFETY: It is initialised, and every node that shows it holds a reference.
        unsafe { bindings::v4l2_ctrl_handler_free(self.as_raw()) };
    }
}

/// A [`Handler`] with its lock held.
pub struct Locked<'a> {
    handler: &'a Handler,
    _guard: MutexGuard<'a, ()>,
}

impl Locked<'_> {
    fn find(&self, id: u32) -> Option<*mut bindings::v4l2_ctrl> {
        let found = self.handler.controls.iter().find(|control| control.0 == id);
        found.map(|control| control.1.as_ptr())
    }

    /// Returns the value of a control, if the handler has it.
    pub fn get(&self, id: u32) -> Option<i32> {
        // SAFETY: The control is alive and its lock is held. All of ours keep their value there.
        self.find(id).map(|control| unsafe { (*control).cur.val })
    }

    /// Sets a control, read-only ones too, and tells subscribers.
    pub fn set(&self, id: u32, value: i32) -> Result {
        let control = self.find(id).ok_or(EINVAL)?;
        // SAFETY: The control is alive and its lock is held.
        to_result(unsafe { bindings::__v4l2_ctrl_s_ctrl(control, value) })
    }

    /// Makes user space's changes to a control fail with `EBUSY`, or lets them succeed again.
    pub fn grab(&self, id: u32, grabbed: bool) {
        if let Some(control) = self.find(id) {
            // SAFETY: The control is alive and its lock is held.
            unsafe { bindings::__v4l2_ctrl_grab(control, grabbed) };
        }
    }
}
