//! A priori values: from the session itself, or from the files that the user names.
