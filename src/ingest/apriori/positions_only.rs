//! The a priori values of a session that needs no delay model.

use super::spans::Span;
use super::{Applied, Apriori};
use crate::base::error::Result;
use crate::base::records::SessionData;
use crate::settings::Config;

impl Apriori {
    /// Gives a session's sources and stations their positions, as [`Self::apply`] does, and nothing else.
    pub fn give_positions(&self, session: &mut SessionData, config: &Config) -> Result<()> {
        let mut applied = Applied::default();
        self.sources.apply(session, config, &mut applied)?;
        let Some((start, end)) = session.span() else { return Ok(()) };
        self.stations.apply(session, Span { start, end }, &mut applied)
    }
}
