//! The known words that a mistyped one is most like.

/// The known words that resemble `word`, the likeliest first.
pub fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let scored = known.map(|each| (strsim::jaro_winkler(word, each), each));
    let mut alike: Vec<(f64, &str)> = scored.filter(|(score, _)| *score > 0.75).collect();
    alike.sort_by(|a, b| a.0.total_cmp(&b.0));
    alike.into_iter().rev().map(|(_, each)| each).collect()
}

/// The message for a name of an antenna or a source that is not among the `known` ones, which are in capitals.
pub fn unknown_name<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    const SUGGESTIONS: usize = 3;
    let wanted = name.trim().to_uppercase();
    let mut names = nearest(&wanted, known.clone());
    if names.is_empty() {
        names = known.collect();
        names.sort_by_key(|each| strsim::levenshtein(&wanted, each));
    }
    names.truncate(SUGGESTIONS);
    format!("there is no {what} `{name}`; the nearest names are {}", names.join(", "))
}
