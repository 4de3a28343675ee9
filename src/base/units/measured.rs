//! A value with its error.

/// A value and its standard error. The name of whatever holds it gives the unit of both.
///
/// ```
/// let delay_s = arcframe::Measured::new(-2.05e-2, 2e-11);
/// assert_eq!((delay_s.value, delay_s.sigma), (-2.05e-2, 2e-11));
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Measured {
    /// The value.
    pub value: f64,
    /// Its standard error.
    pub sigma: f64,
}

impl Measured {
    /// A value with its error.
    pub const fn new(value: f64, sigma: f64) -> Self {
        Self { value, sigma }
    }

    /// The same in units of `unit`.
    pub(crate) fn per(self, unit: f64) -> Self {
        Self { value: self.value / unit, sigma: self.sigma / unit }
    }
}
