//! Checks TOML against a JSON Schema, with messages that say what to write instead.
//!
//! It also forgives what has only one reading: letter case in keys and choices, a bare TOML date for text,
//! and a single item for a list.

use serde_json::Value as Schema;
use toml::Value;

/// A wrong setting: the keys and list places that lead to it, and the message.
#[derive(Debug)]
pub struct Fault {
    pub path: Vec<String>,
    pub cause: String,
}

/// The value in its canonical form.
pub fn check(value: Value, schema: &Schema) -> Result<Value, Fault> {
    Checker { root: schema, path: Vec::new() }.value(value, schema)
}

struct Checker<'a> {
    root: &'a Schema,
    path: Vec<String>,
}

impl Checker<'_> {
    /// The dotted key, without list places.
    fn key(&self) -> String {
        self.path.iter().filter(|step| step.parse::<usize>().is_err()).cloned().collect::<Vec<_>>().join(".")
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Fault {
        Fault { path: self.path.clone(), cause: format!("`{}` {cause}", self.key()) }
    }

    fn value(&mut self, value: Value, schema: &Schema) -> Result<Value, Fault> {
        // An optional value is "this, or null", and TOML has no null.
        let schema = schema["anyOf"].get(0).or(schema["allOf"].get(0)).unwrap_or(schema);
        let choices = choices(schema);
        let kind =
            if choices.is_empty() { schema["type"].as_str().or(schema["type"][0].as_str()) } else { Some("string") };
        match (kind.unwrap_or(""), value) {
            ("object", Value::Table(table)) => self.table(table, schema).map(Value::Table),
            ("array", Value::Array(items)) => {
                let item = |(place, item): (usize, Value)| {
                    self.inside(place.to_string(), |checker| checker.value(item, &schema["items"]))
                };
                items.into_iter().enumerate().map(item).collect::<Result<_, _>>().map(Value::Array)
            }
            ("array", item) => Ok(Value::Array(vec![self.value(item, &schema["items"])?])),
            ("string", Value::String(text)) if choices.is_empty() => Ok(text.into()),
            ("string", Value::String(text)) => {
                match choices.iter().find(|choice| choice.eq_ignore_ascii_case(text.trim())) {
                    Some(&choice) => Ok(choice.into()),
                    None => {
                        let hint = nearest(&text, choices.iter().copied())
                            .map(|choice| format!("; did you mean \"{choice}\"?"));
                        Err(self.fault(format!(
                            "is \"{text}\", not one of {}{}",
                            choices.join(", "),
                            hint.unwrap_or_default()
                        )))
                    }
                }
            }
            ("string", Value::Datetime(moment)) => Ok(moment.to_string().into()),
            ("boolean", value @ Value::Boolean(_)) | ("", value) => Ok(value),
            ("integer" | "number", Value::Integer(number)) => {
                self.in_range(number as f64, schema).map(|()| number.into())
            }
            ("number", Value::Float(number)) => self.in_range(number, schema).map(|()| number.into()),
            (kind, value) => Err(self.fault(format!("must be {}, and is {value}", in_words(kind)))),
        }
    }

    fn inside(&mut self, step: String, check: impl FnOnce(&mut Self) -> Result<Value, Fault>) -> Result<Value, Fault> {
        self.path.push(step);
        let checked = check(self);
        self.path.pop();
        checked
    }

    fn table(&mut self, table: toml::Table, schema: &Schema) -> Result<toml::Table, Fault> {
        let mut checked = toml::Table::new();
        for (key, value) in table {
            let known = key.to_lowercase();
            let value = self.inside(key, |checker| match schema["properties"].get(&known) {
                Some(_) if checked.contains_key(&known) => Err(checker.fault("stands twice, in different letter case")),
                Some(inner) => checker.value(value, inner),
                None => Err(checker.unknown(&known, schema)),
            })?;
            checked.insert(known, value);
        }
        let required = schema["required"].as_array().into_iter().flatten().filter_map(Schema::as_str);
        match required.into_iter().find(|key| !checked.contains_key(*key)) {
            Some(missing) => Err(self.fault(format!("needs the key `{missing}`"))),
            None => Ok(checked),
        }
    }

    /// Suggests the same key in another section, else a similar one in this section.
    fn unknown(&self, key: &str, schema: &Schema) -> Fault {
        let full = self.key();
        let section = full.rsplit_once('.').map_or(String::new(), |(section, _)| format!("{section}."));
        let sections = self.root["properties"].as_object().into_iter().flatten();
        let elsewhere = sections
            .filter(|(_, inner)| inner["properties"].get(key).is_some())
            .map(|(name, _)| format!("{name}.{key}"))
            .next();
        let here: Vec<&str> =
            schema["properties"].as_object().into_iter().flat_map(|keys| keys.keys().map(String::as_str)).collect();
        let advice =
            match elsewhere.or_else(|| nearest(key, here.iter().copied()).map(|near| format!("{section}{near}"))) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("the keys here are {}", here.join(", ")),
            };
        Fault { path: self.path.clone(), cause: format!("unknown key `{full}`; {advice}") }
    }

    fn in_range(&self, number: f64, schema: &Schema) -> Result<(), Fault> {
        let (least, most) = (schema["minimum"].as_f64(), schema["maximum"].as_f64());
        if (least.unwrap_or(f64::MIN)..=most.unwrap_or(f64::MAX)).contains(&number) {
            return Ok(());
        }
        Err(self.fault(match (least, most) {
            (Some(least), Some(most)) if least == most => format!("is {number}; this release reads {most} only"),
            (Some(least), Some(most)) => format!("is {number}; it must be from {least} to {most}"),
            (Some(least), None) => format!("is {number}; it must be at least {least}"),
            _ => format!("is {number}; it must be a finite number"),
        }))
    }
}

/// The texts that a value may be; empty if it is no choice.
pub fn choices(schema: &Schema) -> Vec<&str> {
    let listed = schema["enum"].as_array().into_iter().flatten().chain(schema.get("const")).filter_map(Schema::as_str);
    listed.chain(schema["oneOf"].as_array().into_iter().flatten().flat_map(choices)).collect()
}

fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let scored = known.map(|each| (strsim::jaro_winkler(word, each), each));
    scored.filter(|(score, _)| *score > 0.75).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, each)| each)
}

fn in_words(kind: &str) -> &'static str {
    match kind {
        "object" => "a section",
        "string" => "text in quotes",
        "boolean" => "true or false",
        "integer" => "a whole number",
        _ => "a number",
    }
}
