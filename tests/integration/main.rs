//! All tests that use the program or the library as a user does. They are one executable, so the crate is linked once.

mod analysis_centre;
mod arc_methods;
mod architecture;
mod bad_input;
mod catalogue_faults;
mod checks;
mod common;
mod editing;
mod every_session;
mod fetch;
mod frames;
mod global;
mod histories;
mod library;
mod link;
mod manual;
mod real_sessions;
mod release_0_1;
mod report;
mod result_folders;
mod saved_again;
mod simulated;
mod smooth_orientation;
mod spoiled;
mod two_source;
