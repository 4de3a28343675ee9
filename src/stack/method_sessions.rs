//! The sessions that one method stacks, and the loading of their equations. A pass over them holds no more than one
//! session for each thread in memory.

use super::member::{self, Member};
use super::reduced::Reduced;
use super::targets::Followed;
use super::targets::elimination::without_targets;
use crate::base::error::Result;
use crate::base::method::Method;
use crate::base::records::Provenance;
use crate::formats::results::neq::{ReducedMethod, ReducedSession};
use rayon::prelude::*;

/// The sessions of a stack, as one method sees them. Both lists have the latest session first.
pub struct MethodSessions<'a> {
    pub method: Method,
    /// Every session, with the Intensives and those that are left out.
    pub all: &'a [Member],
    /// Those that have normal equations of the method. A session's *index* is its place in this list.
    pub with_equations: Vec<&'a Member>,
    /// The targets that are eliminated from each session as it is loaded; `None` to leave them in.
    eliminated: Option<&'a Followed>,
}

/// One session whose equations are in memory.
#[derive(Clone, Copy)]
pub struct LoadedSession<'a> {
    /// Its index among the sessions that have equations of the method.
    pub index: usize,
    /// The epoch of the middle of the session.
    pub mjd: f64,
    pub stored: &'a ReducedSession,
    /// The method's equations in the sources alone.
    pub equations: &'a ReducedMethod,
}

impl<'a> MethodSessions<'a> {
    /// Picks the sessions that have normal equations of `method` from `all`, which has the latest first.
    pub fn new(method: Method, all: &'a [Member]) -> Self {
        Self {
            method,
            all,
            with_equations: all.iter().filter(|member| member.is_stacked_by(method)).collect(),
            eliminated: None,
        }
    }

    /// The same sessions as a frame needs them: without the targets that the stack follows.
    pub fn without_targets(self, followed: &'a Followed) -> Self {
        Self { eliminated: Some(followed), ..self }
    }

    /// Loads a session's equations, without any targets that are to be eliminated. Returns `Err` if its file cannot be
    /// read or has changed.
    pub fn load_member(&self, member: &Member) -> Result<Reduced> {
        let reduced = member.load()?;
        Ok(match self.eliminated {
            Some(followed) => without_targets(reduced, self.method, followed),
            None => reduced,
        })
    }

    /// The names of the sessions that have equations of the method, by their index.
    pub fn names(&self) -> Vec<String> {
        self.with_equations.iter().map(|member| member.name.clone()).collect()
    }

    /// Where the a priori values of the sessions with equations came from.
    pub fn provenance(&self) -> Provenance {
        member::provenance(self.with_equations.iter().copied())
    }

    /// A session's index among those that have equations of the method; `None` if it has none. Sessions are compared by
    /// identity, because two can have one name.
    pub fn index_of(&self, member: &Member) -> Option<usize> {
        self.with_equations.iter().position(|&listed| std::ptr::eq(listed, member))
    }

    /// Picks this method's normal equations out of a session that has just been loaded (`stored`), and bundles them
    /// with the session's `index` and mid-epoch for a pass of the global solution.
    ///
    /// Returns `Err` if the equations are missing. They were present when the solution began, so the file must have
    /// changed.
    pub fn pick_equations<'s>(&self, index: usize, stored: &'s ReducedSession) -> Result<LoadedSession<'s>> {
        let member = self.with_equations[index];
        let equations = stored.method(self.method.name()).ok_or_else(|| member.changed_error())?;
        Ok(LoadedSession { index, mjd: member.middle_mjd(), stored, equations })
    }

    /// Loads the sessions one after another, and calls `work` on the normal equations of each. The order is fixed, so
    /// that the rounding of sums over sessions does not depend on the number of threads.
    ///
    /// To save time, a second thread loads the next session while `work` runs. At most two sessions are in memory.
    /// Returns `Err` if a session cannot be loaded.
    pub fn for_each_in_order(&self, mut work: impl FnMut(LoadedSession) + Send) -> Result<()> {
        let mut index = 0;
        let mut next_file = self.load(index)?;
        while let Some(file) = next_file {
            // A file has the equations of every method of analysis, and only those of `self.method` are wanted.
            let session = self.pick_equations(index, &file.stored().session)?;
            index += 1;
            let (_work_done, loading) = rayon::join(|| work(session), || self.load(index));
            next_file = loading?;
        }
        Ok(())
    }

    /// Loads the normal equations of the session at `index`. Returns `None` past the last session, which ends the
    /// caller's loop, and `Err` if the session's file cannot be read or has changed.
    fn load(&self, index: usize) -> Result<Option<Reduced>> {
        match self.with_equations.get(index) {
            Some(member) => Ok(Some(self.load_member(member)?)),
            None => Ok(None),
        }
    }

    /// Loads in parallel the sessions that have normal equations by this method of analysis, calls `work` on each, and
    /// returns the results in the order of the sessions. A global solution uses this for work in which the sessions are
    /// independent.
    ///
    /// A session's equations are dropped as soon as its `work` is done, which bounds the memory. Returns `Err` if a
    /// loading or a call of `work` fails.
    pub fn map_in_parallel<T: Send>(&self, work: impl Fn(LoadedSession) -> Result<T> + Sync) -> Result<Vec<T>> {
        let results = self.with_equations.par_iter().enumerate().map(|(index, listed_session)| {
            let file = self.load_member(listed_session)?;
            // A file has the equations of every method, and only those of `self.method` are wanted.
            let session = self.pick_equations(index, &file.stored().session)?;
            work(session)
        });
        results.collect()
    }
}
