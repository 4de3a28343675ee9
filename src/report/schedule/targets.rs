//! What a schedule promises its targets: the errors of their positions, and the dates for their parallaxes.

use crate::astrometry::position::{Place, RelativePosition, TargetFix};
use crate::base::messages::phrases::{date, name_list};
use crate::base::method::Method;
use crate::base::records::FIELD_RADIUS_RAD;
use crate::base::table::{Columns, Table};
use crate::base::time::Epoch;
use crate::base::units::{DEGREE_RAD, MAS_RAD, UAS_RAD};
use crate::report::text::{TextRow, figure};
use crate::schedule::parallax_dates::{ParallaxCampaign, ParallaxDay};
use crate::schedule::prediction::Prediction;
use crate::schedule::task::{Field, Task};
use serde_json::{Value, json};

/// The methods that give a target's position, the planner's own first.
const METHODS: [Method; 2] = [Method::ArcNetwork, Method::Classical];

/// One target of a plan, with what the schedule would give it.
pub struct Outlook<'a> {
    task: &'a Task,
    field: &'a Field,
    prediction: &'a Prediction,
    /// `None` if the Sun leaves no dates.
    campaign: Option<ParallaxCampaign>,
}

/// One row of `targets.csv`.
struct PositionRow<'a> {
    method: Method,
    target: &'a str,
    position: &'a RelativePosition,
}

/// One row of `parallax_dates.csv`.
struct DateRow<'a> {
    target: &'a str,
    day: &'a ParallaxDay,
}

impl<'a> Outlook<'a> {
    /// One for each target of the plan.
    pub fn of_all(task: &'a Task, prediction: &'a Prediction) -> Vec<Self> {
        let mut outlooks = Vec::new();
        for field in &task.sources.fields {
            let mut outlook = Self { task, field, prediction, campaign: None };
            let place = METHODS.into_iter().find_map(|method| outlook.place(method));
            outlook.campaign = ParallaxCampaign::new(
                *task.source_direction(field.target),
                task.start,
                place.map(|place| place.covariance_rad2),
                task.resources.rules.min_sun_distance_rad,
            );
            outlooks.push(outlook);
        }
        outlooks
    }

    fn name(&self) -> &'a str {
        self.task.source_name(self.field.target)
    }

    /// What a method would give the target; `None` if it would not solve it.
    fn fix(&self, method: Method) -> Option<&'a TargetFix> {
        self.prediction.of_method(method)?.target(self.name())
    }

    /// Its position against all calibrators; `None` if the method would give none.
    fn place(&self, method: Method) -> Option<Place> {
        self.fix(method)?.combined.as_ref()?.place
    }

    /// The dates of the sessions for its parallax; empty if there are none.
    pub fn dates(&self) -> Vec<Epoch> {
        self.days().iter().map(|day| day.date).collect()
    }

    fn days(&self) -> &[ParallaxDay] {
        self.campaign.as_ref().map_or(&[], |campaign| &campaign.days)
    }

    /// The sentences on its calibrators and on the dates for its parallax.
    pub fn sentences(&self) -> [String; 2] {
        [self.calibrators_sentence(), self.dates_sentence()]
    }

    /// Names the calibrators with their arcs and their scans' lengths, and says why they were proposed, if they were.
    fn calibrators_sentence(&self) -> String {
        let (task, Field { target, calibrators, is_proposed }) = (self.task, self.field);
        let mut described = Vec::new();
        for &calibrator in calibrators {
            let arc_deg = task.arc_rad([*target, calibrator]).to_degrees();
            let scan_s = task.usual_scan_s(&task.sources.observable[&calibrator]);
            described.push(format!("{} ({arc_deg:.1}° away, {scan_s:.0} s a scan)", task.source_name(calibrator)));
        }
        let mut sentence = format!("{} is measured against {}.", self.name(), name_list(&described));
        if *is_proposed {
            sentence += &format!(" {}", self.why_proposed());
        } else if calibrators.len() > 2 && !task.is_surrounded(*target, calibrators) {
            sentence += " They all lie to one side of it.";
        }
        sentence
    }

    /// Why the planner has chosen these calibrators.
    fn why_proposed(&self) -> String {
        let (task, Field { target, calibrators, .. }) = (self.task, self.field);
        let radius_deg = FIELD_RADIUS_RAD.to_degrees();
        let reason = match calibrators[..] {
            [only] if task.arc_rad([*target, only]) > FIELD_RADIUS_RAD => {
                format!("it is the nearest usable source, and there is none within {radius_deg:.0}°")
            }
            [_] | [_, _] => format!("there is no other usable source within {radius_deg:.0}°"),
            _ if task.is_surrounded(*target, calibrators) => "they are near and bright, and surround it".into(),
            _ => "they are near and bright, although they all lie to one side of it".into(),
        };
        format!("That is the planner's proposal: {reason}.")
    }

    /// Names the dates that measure the parallax best, and the error that they would give it.
    fn dates_sentence(&self) -> String {
        let name = self.name();
        let Some(campaign) = &self.campaign else {
            return format!("No dates for the parallax of {name} keep the distance from the Sun within the calendar.");
        };
        let extremes = name_list(&campaign.extremes.map(date));
        let mut sentence = format!("Its parallax is measured best about {extremes}.");
        if let Some(sigma_rad) = campaign.parallax_sigma_rad {
            let sigma_uas = sigma_rad / UAS_RAD;
            sentence +=
                &format!(" Six such sessions, a week before and after each date, would give it to {sigma_uas:.1} µas.");
        }
        sentence
    }

    /// A note for each method that would solve the session, but give this target no position.
    pub fn notes(&self) -> Vec<String> {
        let solving = METHODS.into_iter().filter(|&method| self.prediction.of_method(method).is_some());
        let failing = solving.filter(|&method| self.place(method).is_none());
        failing
            .map(|method| format!("The scans do not determine the position of {} by {method}.", self.name()))
            .collect()
    }

    /// Its entry in `summary.json`.
    pub fn entry(&self) -> Value {
        let Field { target, calibrators, is_proposed } = self.field;
        let campaign = self.campaign.as_ref();
        json!({
            "target": self.name(),
            "calibrators": calibrators.iter().map(|&source| self.task.source_name(source)).collect::<Value>(),
            "calibrators_proposed": is_proposed,
            "surrounded": self.task.is_surrounded(*target, calibrators),
            "parallax_extremes": campaign.map(|campaign| campaign.extremes.map(date)),
            "parallax_dates": self.dates().into_iter().map(date).collect::<Value>(),
            "parallax_sigma_mas": campaign.and_then(|campaign| Some(campaign.parallax_sigma_rad? / MAS_RAD)),
        })
    }

    /// Its predicted positions: by each method, against each calibrator and against all.
    fn position_rows(&self) -> Vec<PositionRow<'a>> {
        let mut rows = Vec::new();
        for method in METHODS {
            let positions = self.fix(method).into_iter().flat_map(TargetFix::rows);
            rows.extend(positions.map(|position| PositionRow { method, target: self.name(), position }));
        }
        rows
    }
}

/// The errors of a target's position against all its calibrators, for one method's entry in `summary.json`.
pub fn errors_entry(fix: &TargetFix) -> Value {
    let place = fix.combined.as_ref().and_then(|position| position.place);
    json!({
        "target": fix.target,
        "ra_cosdec_sigma_mas": place.map(|place| place.sigma_rad().x / MAS_RAD),
        "dec_sigma_mas": place.map(|place| place.sigma_rad().y / MAS_RAD),
        "correlation": place.map(|place| place.correlation()),
    })
}

/// Builds a plan's `targets.csv`. Its columns have the names that they have in a run's.
pub fn positions_table(outlooks: &[Outlook]) -> Table {
    Columns::<PositionRow>::new()
        .plain("method", |row| row.method)
        .text("target", |row| row.target)
        .text("calibrator", |row| &row.position.calibrator)
        .fixed("ra_cosdec_sigma_mas", MAS_RAD, 6, |row| Some(row.position.place?.sigma_rad().x))
        .fixed("dec_sigma_mas", MAS_RAD, 6, |row| Some(row.position.place?.sigma_rad().y))
        .fixed("correlation", 1.0, 3, |row| Some(row.position.place?.correlation()))
        .fixed("arc_deg", DEGREE_RAD, 6, |row| row.position.arc_rad.value)
        .fixed("arc_sigma_mas", MAS_RAD, 6, |row| row.position.arc_rad.sigma)
        .fixed("position_angle_deg", DEGREE_RAD, 3, |row| row.position.position_angle_rad())
        .table(outlooks.iter().flat_map(Outlook::position_rows))
}

/// The predicted errors of the targets' positions, for the text and the page.
pub fn position_rows(outlooks: &[Outlook]) -> Vec<TextRow> {
    let mut rows = vec![TextRow::new("predicted error (µas)", ["α cos δ", "δ"])];
    for PositionRow { method, target, position } in outlooks.iter().flat_map(Outlook::position_rows) {
        let Some(place) = position.place else { continue };
        let cells = place.sigma_rad().map(|sigma_rad| figure(sigma_rad, UAS_RAD, 1));
        rows.push(TextRow::new(&format!("{target} against {}, {method}", position.calibrator), cells.iter()));
    }
    rows
}

/// The days of all targets' parallax campaigns.
fn days_of<'a>(outlooks: &'a [Outlook]) -> impl Iterator<Item = DateRow<'a>> {
    outlooks.iter().flat_map(|outlook| outlook.days().iter().map(|day| DateRow { target: outlook.name(), day }))
}

/// Builds `parallax_dates.csv`.
pub fn dates_table(outlooks: &[Outlook]) -> Table {
    Columns::<DateRow>::new()
        .text("target", |row| row.target)
        .plain("date_utc", |row| row.day.date)
        .fixed("ra_cosdec_parallax_factor", 1.0, 4, |row| row.day.factors.x)
        .fixed("dec_parallax_factor", 1.0, 4, |row| row.day.factors.y)
        .fixed("sun_distance_deg", DEGREE_RAD, 1, |row| row.day.sun_distance_rad)
        .table(days_of(outlooks))
}

/// The dates for the targets' parallaxes, for the page.
pub fn date_rows(outlooks: &[Outlook]) -> Vec<TextRow> {
    let titles = ["date", "parallax factor in α cos δ", "in δ", "from the Sun (°)"];
    TextRow::new("target", titles).above(days_of(outlooks).map(|DateRow { target, day }| {
        TextRow::new(target, [date(day.date)])
            .and(day.factors.iter().map(|&factor| figure(factor, 1.0, 2)))
            .and([figure(day.sun_distance_rad, DEGREE_RAD, 0)])
    }))
}
