//! A quantity with its time derivative, so that one formula gives a delay and its rate.

use std::ops::{Add, AddAssign, Mul, Neg, Sub};

/// A value and its derivative per SI second. The name of the variable gives the value's unit.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Dual {
    pub value: f64,
    pub rate: f64,
}

impl Dual {
    pub const ZERO: Self = Self::new(0.0, 0.0);

    pub const fn new(value: f64, rate: f64) -> Self {
        Self { value, rate }
    }

    pub const fn constant(value: f64) -> Self {
        Self::new(value, 0.0)
    }
}

impl Add for Dual {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.rate + other.rate)
    }
}

impl AddAssign for Dual {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Dual {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.rate - other.rate)
    }
}

impl Neg for Dual {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.value, -self.rate)
    }
}

impl Mul for Dual {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::new(self.value * other.value, self.rate * other.value + self.value * other.rate)
    }
}

impl Mul<f64> for Dual {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.value * factor, self.rate * factor)
    }
}
