//! Checks TOML against a JSON Schema, with messages that say what to write instead.
//!
//! It also forgives what has only one reading: letter case in keys, choices and keywords, a bare TOML date for text,
//! a number or a truth in quotes, and a single item for a list.

use crate::formats::text::decoding::plain;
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
            ("string", Value::String(text)) if text.contains(['\t', '\n', '\r', '\u{8}', '\u{c}', '\u{1b}']) => {
                Err(self.fault(format!(
                    "is {text:?}, with a control character: between double quotes, a backslash starts an escape; \
                     write a path with / or between single quotes"
                )))
            }
            ("string", Value::String(text)) if choices.is_empty() => {
                Ok(keywords(schema).find(|word| word.eq_ignore_ascii_case(text.trim())).unwrap_or(&text).into())
            }
            ("string", Value::String(text)) => {
                match choices.iter().find(|choice| choice.eq_ignore_ascii_case(plain(text.clone()).trim())) {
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
            // Larger numbers have lost digits.
            ("integer", Value::Float(number)) if number.fract() == 0.0 && number.abs() < 1e15 => {
                self.value((number as i64).into(), schema)
            }
            (kind, value) => match value.as_str().and_then(|text| plain(text.to_lowercase()).trim().parse().ok()) {
                Some(meant @ (Value::Boolean(_) | Value::Integer(_) | Value::Float(_))) => self.value(meant, schema),
                _ => Err(self.fault(format!("must be {}, and is {value}", in_words(kind)))),
            },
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
        let gap = ["exclusiveMinimum", "exclusiveMaximum"].map(|end| schema["not"][end].as_f64());
        if let [Some(from), Some(to)] = gap
            && from < number
            && number < to
        {
            return Err(self.fault(format!("is {number}; it must be {from}, or at least {to}")));
        }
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

/// The words that have a meaning of their own in a free text: those in lower case that its description quotes.
fn keywords(schema: &Schema) -> impl Iterator<Item = &str> {
    let quoted = schema["description"].as_str().unwrap_or("").split('"').skip(1).step_by(2);
    quoted.filter(|word| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase()))
}

fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    crate::formats::text::suggestions::nearest(word, known).first().copied()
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
