//! Series of positions from files or from memory, and the fit of each. This is what `arcframe parallax` does.

use super::motion::{self, Motion};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::{Error, Result};
use crate::base::messages::MotionRemark;
use crate::base::messages::phrases::name_list;
use crate::base::records::{NameSet, PositionSeries, name_key};
use crate::base::table::Table;
use crate::formats::files::input::{Inputs, file_name};
use crate::formats::series::pmpar::FixedValues;
use crate::formats::series::{self, SeriesFile};
use crate::formats::text::toml_file::Document;
use crate::settings::idle::IdleKeys;
use crate::settings::{Config, GivenTarget, MotionParameter};
use std::collections::BTreeMap;
use std::path::Path;

/// The name of the target of a table in memory that names none.
const UNNAMED: &str = "target";

/// The positions of one or more targets at several epochs.
///
/// ```
/// use arcframe::astrometry::Series;
///
/// let motions = Series::read(["fixtures/parallax/star.pmpar"])?.fit(&arcframe::Config::default())?;
/// let parallax = motions.fits()[0].fitted.parallax_mas.unwrap();
/// assert!((parallax.value - 2.0).abs() < 2.0 * parallax.sigma);
/// assert_eq!(motions.report()?.table("motions")?.texts("target")?, ["STAR"]);
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Series {
    targets: Vec<TargetSeries>,
    /// The place of each target, by the key of its name.
    places: BTreeMap<String, usize>,
    notes: Vec<String>,
    inputs: Inputs,
}

/// One target's positions from all files.
#[derive(Debug, Clone)]
struct TargetSeries {
    positions: PositionSeries,
    /// Its name is in a file, and not only that of the file.
    is_named: bool,
    fixed: FixedValues,
}

/// The fitted motions of the targets of a [`Series`].
#[derive(Debug, Clone)]
pub struct Motions {
    fits: Vec<Motion>,
    unfitted: Vec<MotionRemark>,
    pub(crate) notes: Vec<String>,
    pub(crate) config: Config,
    pub(crate) inputs: Inputs,
}

impl Series {
    /// Reads pmpar files and tables of positions or offsets, as docs/astrometry.md describes them. Positions of one
    /// target in several files make one series. A file that names no target gives it its own name.
    ///
    /// # Errors
    /// If a file cannot be read or is wrong, or if two files of one target contradict each other.
    pub fn read(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut all = Self::default();
        for path in paths {
            let path = path.as_ref();
            let file = series::decode(path, all.inputs.read(path)?)?;
            all.notes.extend(file.notes.iter().map(|note| format!("{}: {note}.", path.display())));
            all.add(file, &target_named_after(path)).map_err(|cause| Error::input(path, "content", cause))?;
        }
        if all.targets.is_empty() {
            return Err(Error::Usage("name a pmpar file, or a table of positions or offsets".into()));
        }
        Ok(all)
    }

    /// Takes a table with the columns of such a file. A solution's or a stack's table `targets` is one.
    ///
    /// ```
    /// use arcframe::{Config, Table, astrometry::Series};
    ///
    /// let offsets = Table::new()
    ///     .with("year", [2020.0, 2021.0, 2022.0, 2023.0])?
    ///     .with("east_mas", [0.0, 3.1, 5.9, 9.0])?
    ///     .with("east_error_mas", [0.1; 4])?
    ///     .with("north_mas", [0.0, -1.0, -2.0, -3.0])?
    ///     .with("north_error_mas", [0.1; 4])?;
    /// let fitted = Series::from_table(&offsets)?.fit(&Config::default())?.fits()[0].fitted;
    /// assert!((fitted.pmra_mas_per_year.value - 2.98).abs() < 1e-6 && fitted.parallax_mas.is_none());
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a column or a value is missing or wrong. The message names the row, counted from 1.
    pub fn from_table(table: &Table) -> Result<Self> {
        let file = series::of_table(table)?;
        let mut all = Self { notes: file.notes.iter().map(|note| format!("{note}.")).collect(), ..Self::default() };
        all.add(file, UNNAMED).map_err(Error::Usage)?;
        Ok(all)
    }

    /// Adds a file's series to those of the same targets. One without a name is called `default_name`.
    fn add(&mut self, file: SeriesFile, default_name: &str) -> std::result::Result<(), String> {
        for mut positions in file.series {
            let is_named = !positions.target.is_empty();
            if !is_named {
                positions.target = default_name.into();
            }
            let place = *self.places.entry(name_key(&positions.target)).or_insert(self.targets.len());
            let added = TargetSeries { positions, is_named, fixed: file.fixed };
            match self.targets.get_mut(place) {
                Some(earlier) => earlier.join(added)?,
                None => self.targets.push(added),
            }
        }
        Ok(())
    }

    /// The entries of `astrometry.targets` for its targets, in their order. One that the settings lack has only its name.
    /// If there is one series, which no file names, and the settings have one target, it is that one.
    ///
    /// # Errors
    /// If the settings list targets, and none of them has a series.
    pub fn targets(&self, config: &Config) -> Result<Vec<GivenTarget>> {
        let listed = &config.astrometry.targets;
        if let ([only], [given]) = (&self.targets[..], &listed[..])
            && !only.is_named
        {
            return Ok(vec![given.clone()]);
        }
        let mut targets = Vec::from_iter(self.targets.iter().map(|one| GivenTarget::new(&one.positions.target, &[])));
        for given in listed {
            if let Some(&place) = self.places.get(&name_key(&given.name)) {
                targets[place] = GivenTarget { name: targets[place].name.clone(), ..given.clone() };
            }
        }
        let absent = absent_names(listed, &targets);
        if !absent.is_empty() && absent.len() == listed.len() {
            let present = Vec::from_iter(targets.into_iter().map(|target| target.name));
            let (absent, present) = (name_list(&absent), name_list(&present));
            return Err(Error::Usage(format!("astrometry.targets names {absent}, but the series are of {present}")));
        }
        Ok(targets)
    }

    /// Fits each target's position, proper motion and parallax. Of the settings, only `[astrometry]` matters.
    ///
    /// # Errors
    /// If a setting is wrong, if the settings name only targets that have no series, or if no target can be fitted.
    pub fn fit(&self, config: &Config) -> Result<Motions> {
        config.validate()?;
        config.astrometry.check()?;
        let targets = self.targets(config)?;
        let notes = [self.notes.clone(), notes_on_settings(config, &targets)].concat();
        let (mut fits, mut unfitted) = (Vec::new(), Vec::new());
        for (series, given) in self.targets.iter().zip(targets) {
            if !config.checks.mix_phase_and_group {
                refuse_mixed_delays(&series.positions)?;
            }
            let positions = PositionSeries { target: given.name.clone(), ..series.positions.clone() };
            match motion::fit(&positions, &series.with_fixed_values(given)?, config.astrometry.error_floors) {
                Ok(motion) => fits.push(motion),
                Err(remark) => unfitted.push(remark),
            }
        }
        if fits.is_empty() {
            let causes = unfitted.iter().map(ToString::to_string).chain(notes);
            return Err(Error::NoSolution(Vec::from_iter(causes).join("\n")));
        }
        Ok(Motions { fits, unfitted, notes, config: config.clone(), inputs: config.origin.and(&self.inputs) })
    }
}

/// Fails if a series has positions from phases and from group delays.
fn refuse_mixed_delays(series: &PositionSeries) -> Result<()> {
    let kinds = [DelayLabel::Phase, DelayLabel::Group];
    if kinds.iter().all(|&kind| series.points.iter().any(|point| point.delay == Some(kind))) {
        return Err(Error::NoSolution(format!(
            "{} has positions from phases and from group delays, which differ. Fit them apart, or set \
             checks.mix_phase_and_group = true.",
            series.target
        )));
    }
    Ok(())
}

/// The name of a target whose file states none: the file's name, without the endings of its format.
fn target_named_after(path: &Path) -> String {
    let name = file_name(path);
    let mut stem = name.as_str();
    // An ending begins with a letter, so the name G232.62+0.99 stays whole.
    while let Some((shorter, ending)) = stem.rsplit_once('.')
        && ending.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && !shorter.is_empty()
    {
        stem = shorter;
    }
    stem.into()
}

/// The names of the `listed` targets that are not among those `with_series`.
fn absent_names(listed: &[GivenTarget], with_series: &[GivenTarget]) -> Vec<String> {
    let present = NameSet::new(with_series.iter().map(|target| &target.name));
    listed.iter().map(|target| target.name.clone()).filter(|name| !present.contains(name)).collect()
}

/// Notes on the settings that have no effect on the targets `with_series`.
fn notes_on_settings(config: &Config, with_series: &[GivenTarget]) -> Vec<String> {
    let mut idle = IdleKeys::of(config);
    idle.keep(&["astrometry.targets", "astrometry.error_floors", "checks.mix_phase_and_group", "run.out"]);
    idle.add_all_others("the positions are measured already");
    let mut notes = idle.sentences();
    let absent = absent_names(&config.astrometry.targets, with_series);
    if !absent.is_empty() {
        notes.push(format!("astrometry.targets names {}, of which there is no series.", name_list(&absent)));
    }
    notes
}

impl TargetSeries {
    /// Adds the positions and the fixed values of another file. The error says how the two contradict each other.
    fn join(&mut self, later: Self) -> std::result::Result<(), String> {
        let target = &later.positions.target;
        if later.positions.has_only_offsets != self.positions.has_only_offsets {
            return Err(format!("{target} has positions in one file and mere offsets in another"));
        }
        if self.fixed.holds_nothing() && !later.fixed.holds_nothing() {
            self.fixed = later.fixed;
        } else if !later.fixed.holds_nothing() && later.fixed != self.fixed {
            return Err(format!("it fixes other values for {target} than an earlier file does"));
        }
        self.fixed.epoch_yr = self.fixed.epoch_yr.or(later.fixed.epoch_yr);
        self.is_named |= later.is_named;
        self.positions.points.extend(later.positions.points);
        Ok(())
    }

    /// A target's settings with the values that its pmpar file fixes. A parameter that the settings hold stays theirs.
    fn with_fixed_values(&self, mut given: GivenTarget) -> Result<GivenTarget> {
        let fixed = &self.fixed;
        if fixed.ra_rad.is_some() || fixed.dec_rad.is_some() {
            if given.epoch.is_some() || given.direction().is_some() {
                let cause = "its pmpar file fixes its position, so the settings can give it no epoch and no position";
                return Err(Error::Usage(format!("{}: {cause}", given.name)));
            }
            let first = self.positions.points[0].direction;
            given.ra_deg = Some(fixed.ra_rad.unwrap_or(first.ra_rad).to_degrees());
            given.dec_deg = Some(fixed.dec_rad.unwrap_or(first.dec_rad).to_degrees());
        }
        given.epoch = given.epoch.or(fixed.epoch_yr.map(Into::into));
        for (parameter, fixed_value, value) in [
            (MotionParameter::Ra, fixed.ra_rad.map(f64::to_degrees), &mut given.ra_deg),
            (MotionParameter::Dec, fixed.dec_rad.map(f64::to_degrees), &mut given.dec_deg),
            (MotionParameter::Parallax, fixed.parallax_mas, &mut given.parallax_mas),
            (MotionParameter::Pmra, fixed.pmra_mas_per_year, &mut given.pmra_mas_per_year),
            (MotionParameter::Pmdec, fixed.pmdec_mas_per_year, &mut given.pmdec_mas_per_year),
        ] {
            let is_held_by_settings = given.hold.contains(&parameter) && value.is_some();
            if fixed_value.is_some() && !is_held_by_settings {
                *value = fixed_value;
                given.hold.push(parameter);
            }
        }
        Ok(given)
    }
}

impl Motions {
    /// The kinds of delay that the fitted positions state.
    pub(crate) fn delay_label(&self) -> DelayLabel {
        DelayLabel::of(self.fits.iter().flat_map(|motion| &motion.points).filter_map(|point| point.measured.delay))
    }

    /// The fit of each target that has one, in the order of the files.
    pub fn fits(&self) -> &[Motion] {
        &self.fits
    }

    /// Why a target has no fit, and what limits the fits of the others.
    pub fn remarks(&self) -> impl Iterator<Item = &MotionRemark> {
        self.unfitted.iter().chain(self.fits.iter().flat_map(|motion| &motion.remarks))
    }
}
