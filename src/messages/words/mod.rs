//! Every message in words.

mod decision;
mod reason;
mod remark;
mod unsolved;
mod warning;
