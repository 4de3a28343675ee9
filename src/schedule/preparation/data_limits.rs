//! How much each antenna may record. Disks, shipping and the correlator's time limit a session as much as its length.

use crate::base::records::observing::{Recording, Resources, Timetable};
use crate::base::units::{DAY_S, TERABYTE_BITS};
use crate::formats::schedules::Template;
use crate::schedule::task::Task;

/// What an antenna records in an operational VGOS day. The twelve antennas of VT7013, which VieSched++ planned with the
/// IVS's VGOS-OPS settings, record 18 to 28 TB, with a median of 24.
const OPERATIONAL_DAY_TB: f64 = 24.0;
/// The share of an operational S/X day that an antenna records. The median in R1948 is 0.56.
const OPERATIONAL_SHARE: f64 = 0.56;
/// A template is a sketch if it has fewer scans than this, and no antenna records for this share of the time. Choices:
/// in real sessions the busiest antenna records for a quarter of the time or more, and even a thin day has more scans.
const SKETCH_SCANS: usize = 50;
const SKETCH_SHARE: f64 = 0.1;

/// For how long each antenna of the resources may record. That follows from `scans.max_data_tb`, or else from what the
/// antenna records in the template, or else from what it would record in an operational session. The last two are
/// scaled to the session's length.
pub fn recording_limits_s(task: &Task) -> Vec<f64> {
    let mut limits = Vec::new();
    for antenna in 0..task.resources.antennas.len() {
        let rate_tb_per_s = rate_tb_per_s(&task.resources, antenna);
        let recording_s = match (task.plan.scans.max_data_tb, rate_tb_per_s) {
            (Some(volume_tb), Some(rate_tb_per_s)) => volume_tb / rate_tb_per_s,
            _ => task.duration_s() * share_in_template(task, antenna).unwrap_or(operational_share(task, antenna)),
        };
        limits.push(recording_s);
    }
    limits
}

/// A sentence that says where the limits come from; `None` if the user has set them.
pub fn assumption(task: &Task) -> Option<String> {
    if task.plan.scans.max_data_tb.is_some() {
        return None;
    }
    let model = match &task.template {
        Some(template) if is_sketch(template) => "an operational day, since the template's few scans are only a sketch",
        Some(_) => "the template",
        None => "an operational day",
    };
    Some(format!(
        "No antenna records more in an hour, on average, than in {model}. scans.max_data_tb sets another limit."
    ))
}

/// A note if `scans.max_data_tb` cannot be applied to some antennas.
pub fn note_on_unknown_rates(task: &Task) -> Option<String> {
    task.plan.scans.max_data_tb?;
    let unknown = task.antennas.iter().filter(|&&antenna| task.resources.recorded_bits_per_s(antenna).is_none());
    let names: Vec<&str> = unknown.map(|&antenna| task.antenna_name(antenna)).collect();
    if names.is_empty() {
        return None;
    }
    Some(format!("scans.max_data_tb has no effect on {}, whose bit rate is unknown.", names.join(", ")))
}

fn rate_tb_per_s(resources: &Resources, antenna: usize) -> Option<f64> {
    Some(resources.recorded_bits_per_s(antenna)? / TERABYTE_BITS)
}

/// The share of the time in which an antenna records as much as it does in the template; `None` if the template does
/// not use it, or is only a sketch. If a bit rate is unknown, it is the share that the antenna spends on source there.
fn share_in_template(task: &Task, antenna: usize) -> Option<f64> {
    let template = &task.template.as_ref().filter(|template| !is_sketch(template))?.timetable;
    let in_template = template.resources.antenna(task.antenna_name(antenna))?;
    let recorded_s = recorded_s(template, in_template);
    if recorded_s <= 0.0 {
        return None;
    }
    // The plan may have another mode than the template.
    let rate_ratio = match (rate_tb_per_s(&template.resources, in_template), rate_tb_per_s(&task.resources, antenna)) {
        (Some(of_template), Some(of_plan)) => of_template / of_plan,
        _ => 1.0,
    };
    Some(rate_ratio * recorded_s / template.duration_s())
}

/// Whether a template has so few scans that they only show its network and its sources, and not the volume that is
/// wanted.
fn is_sketch(template: &Template) -> bool {
    let timetable = &template.timetable;
    let mut antennas = 0..timetable.resources.antennas.len();
    let is_idle = antennas.all(|antenna| recorded_s(timetable, antenna) < SKETCH_SHARE * timetable.duration_s());
    !template.is_session() || (timetable.scans.len() < SKETCH_SCANS && is_idle)
}

/// For how long an antenna records in all scans of a timetable.
fn recorded_s(timetable: &Timetable, antenna: usize) -> f64 {
    let recordings = timetable.scans.iter().flat_map(|scan| &scan.recordings);
    let of_antenna = recordings.filter(|recording| recording.antenna == antenna);
    of_antenna.map(Recording::length_s).sum()
}

/// The share of the time in which an antenna records in an operational session, which gives at most the data of a VGOS
/// day. A plan from the catalogues also keeps to the share of an S/X day. One from a template does not, since that may
/// be an astronomer's, whose antennas record most of the time.
fn operational_share(task: &Task, antenna: usize) -> f64 {
    let largest_share = if task.template.is_some() { 1.0 } else { OPERATIONAL_SHARE };
    match rate_tb_per_s(&task.resources, antenna) {
        Some(rate_tb_per_s) => largest_share.min(OPERATIONAL_DAY_TB / (rate_tb_per_s * DAY_S)),
        None => largest_share,
    }
}
