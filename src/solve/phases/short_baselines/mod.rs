//! Resolves phases.

use crate::base::error::Result;
use crate::base::records::ResolvedPhases;
use crate::correct::Corrected;

pub fn resolve(_: &Corrected, _: &mut ResolvedPhases) -> Result<()> {
    Ok(())
}
