//! The kinds of note, each with its words.
//!
//! An entry of the list has the kind's name, its [`Importance`], and the sentence that it `says`. If the sentence names
//! subjects, `lists` may give the words for each of them; without it, a subject is just its name. Both take the
//! arguments of `format!`, and may use the fields of [`NoteWords`] and of [`SubjectWords`].

use super::note_words::{NoteWords, SubjectWords, antenna_change, day_of, scans, unneeded_rows};
use serde::Serialize;

/// Whether the terminal shows a kind of note. The report and the summary have them all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Importance {
    /// The user may have to act on it.
    Notable,
    /// It only records what was done.
    Routine,
    /// A term of the model lacks its a priori file. That is routine if the settings switch those files off.
    LacksFile,
}

/// Makes [`NoteKind`] and its methods from the list of kinds.
macro_rules! note_kinds {
    (
        sentences_use $sentence_fields:pat,
        lists_use $subject_fields:pat,
        $($(#[$doc:meta])* $kind:ident: $importance:ident, says($($sentence:tt)*) $(, lists($($entry:tt)*))?;)*
    ) => {
        /// What a [`Note`](super::Note) is about. It also says what the note's values are.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum NoteKind {
            $($(#[$doc])* $kind,)*
        }

        impl NoteKind {
            pub(super) fn importance(self) -> Importance {
                match self {
                    $(Self::$kind => Importance::$importance,)*
                }
            }

            /// The sentence of a note of this kind.
            pub(super) fn sentence(self, words: &NoteWords) -> String {
                let $sentence_fields = words;
                match self {
                    $(Self::$kind => format!($($sentence)*),)*
                }
            }

            /// The words for one subject in the list of a note of this kind.
            pub(super) fn entry(self, words: &SubjectWords) -> String {
                let $subject_fields = words;
                match self {
                    $($(Self::$kind => format!($($entry)*),)?)*
                    _ => words.name.to_owned(),
                }
            }
        }
    };
}

note_kinds! {
    sentences_use NoteWords {
        count, value, second, third, fourth, values, entries, names, named, other, file, variable, band, example, cause, why,
    },
    lists_use SubjectWords { name, value, second, values, other },

    // Any session
    /// Stations without observations are left out.
    IdleStations: Routine, says("Stations without observations are left out: {names}.");
    /// Sources without observations are left out.
    IdleSources: Routine, says("{count} sources without observations are left out.");
    /// Exact copies of an observation are left out.
    RepeatedObservations: Notable,
        says("{count} observations repeat an earlier one exactly and are left out: first {example}.");
    /// Observations of one scan and baseline differ, and all are kept.
    RivalObservations: Notable,
        says(
            "{count} observations have the scan and baseline of another, with other values; all are kept: first \
             {example}."
        );
    /// Several names are one source. Their `other` is the name that stays.
    SourcesMerged: Notable, says("{} are one source, which is solved as {other}.", entries.join(" and "));
    /// The delays' median error, the value in ps, suggests a wrong unit.
    UnusualDelayErrors: Notable,
        says("The median error of the delays is {value:.1e} ps, far from what VLBI gives; check its unit.");
    /// The rates' median error, the value in ps/s, suggests a wrong unit.
    UnusualRateErrors: Notable,
        says("The median error of the rates is {value:.1e} ps/s, far from what VLBI gives; check its unit.");
    /// Delays without a positive error count as not detected.
    DelaysWithoutError: Notable, says("{count} delays have no positive error and count as not detected.");
    /// Rates without a positive error are left out.
    RatesWithoutError: Notable, says("{count} rates have no positive error and are left out.");
    /// Delays between two antennas at one point count as not detected.
    ZeroBaselines: Notable, says("{count} delays join two antennas at the same point and count as not detected.");
    /// Impossible delays count as not detected. The values are the example's delay and light time in ms.
    DelaysBeyondLightTime: Notable,
        says(
            "{count} delays exceed the light time of their baseline and count as not detected: {example} has \
             {value:.3} ms against {second:.3} ms."
        );
    /// Delays exceed the light time by a clock's offset. The values are the example's delay and light time in ms.
    LargeClockOffset: Notable,
        says(
            "{count} delays exceed the light time of their baseline by one offset, which is taken for a clock's: \
             {example} has {value:.3} ms against {second:.3} ms."
        );
    /// Impossible rates are left out.
    RatesTooFast: Notable,
        says("{count} rates are faster than the Earth's rotation allows, and are left out: first {example}.");
    /// Most rates are impossible, so all are left out.
    MostRatesTooFast: Notable,
        says(
            "{count} rates are faster than the Earth's rotation allows, so all rates are left out; check their unit: \
             first {example}."
        );
    /// The delays look like residuals, or are in a wrong unit.
    SmallDelays: Notable,
        says(
            "{count} delays are far below the light times of their baselines; they must be totals, in the stated \
             unit."
        );
    /// A station's cable calibration changes by more than the value, in ns.
    UnusualCable: Notable,
        says(
            "{count} cable calibrations of {names} are over {value:.0} ns from its others; check their values and \
             unit."
        );
    /// Stored ionospheres exceed the value, in ns.
    UnusualIonosphere: Notable, says("{count} stored ionospheres exceed {value:.0} ns; check their values and unit.");
    /// Weather readings are placeholders or impossible, and are left out.
    ImpossibleWeather: Notable, says("{count} weather readings have a missing or impossible value, at {names}.");
    /// A station's pressures are converted from Pa.
    PressuresInPascals: Notable, says("{count} pressures of {names} are in Pa and are converted.");
    /// A station's pressures are converted from kPa.
    PressuresInKilopascals: Notable, says("{count} pressures of {names} are in kPa and are converted.");
    /// A station's temperatures are converted from K.
    TemperaturesInKelvins: Notable, says("{count} temperatures of {names} are in kelvins and are converted.");
    /// A station's humidities are converted from percent.
    HumiditiesInPercent: Notable, says("{count} humidities of {names} are in percent and are converted.");

    /// Sessions are solved as one. Each one's value counts its observations, which follow each other in that order.
    Together: Routine,
        says("These sessions are solved as one, each with clocks of its own: {names}."),
        lists("{name} ({value} observations)");

    // CSV sessions
    /// Some lines, the values, stand above the table and are not read.
    TextAboveTable: Notable, says("The text above the table is not read (line {values}).");
    /// Columns of the table in `variable` are not read.
    UnknownColumns: Notable, says("Unknown columns of {variable} are not read: {names}.");
    /// Delays that come without an ionosphere are taken as free of it.
    TakenAsIonosphereFree: Notable,
        says("The file has no ionosphere and no second band, so its delays are taken as free of the ionosphere.");
    /// MJDs are restored to the multiples of the value, in seconds, that they are rounded from.
    RoundEpochs: Routine, says("The MJDs are multiples of {value} s but for their rounding, and are taken as those.");
    /// MJDs are rounded to the value, in µs. The second value is the largest change of a delay in that time, in ps.
    CoarseEpochs: Notable,
        says(
            "The MJDs resolve only {value:.2} µs, in which a delay changes by up to {second:.1} ps. Dates in \
             epoch_utc avoid that noise."
        );
    /// Stations that are given by name alone are in no file of antennas.
    AntennasAssumed: Notable,
        says(
            "No a priori file has the antennas of {names}, so a mount that is not stated is taken as azimuth-elevation, \
             and an axis offset as zero. State them in [stations], or set `apriori.antennas`."
        );
    /// Stations are given by name alone, and there is no file of eccentricities.
    EccentricitiesAssumed: Notable,
        says(
            "There is no file of eccentricities, so these antennas are taken to stand at the catalogue's monuments: \
             {names}. `apriori.eccentricities` can give them."
        );
    /// The session says that its time tags are at the geocentre, and its delays and rates are converted.
    GeocentricTags: Routine, says("The time tags are at the geocentre; the delays and rates are converted to station 1.");
    /// The delays show that the time tags are at the geocentre, and are converted. The value is the rms change in ps.
    GeocentricTagsFound: Notable,
        says(
            "The delays show that the time tags are at the geocentre. They are converted to station 1, which changes \
             them by {value:.0} ps rms. The row `time_tags,geocentre` states that."
        );
    /// The delays cannot tell where the time tags are. The value is the rms difference that it makes, in ps.
    TimeTagsAssumed: Notable,
        says(
            "The time tags are taken as arrival times at station 1. The delays cannot confirm that, and tags at the \
             geocentre would change them by {value:.0} ps rms. Add the row `time_tags,station-1` or `time_tags,geocentre`."
        );

    // NGS cards
    /// The last observation lacks cards.
    CardsCutShort: Notable,
        says("The last observation has fewer cards than the one before: the file may be truncated.");
    /// Delays that overflow their field are left out.
    DelaysOverflow: Notable, says("{count} observations are left out: their delay or its error overflows its field.");
    /// Some observations of an NGS file have no rate.
    CardsWithoutRate: Notable, says("{count} observations have no rate.");
    /// Baseline ends have no cable calibration.
    CardsWithoutCable: Routine, says("{count} baseline ends have no cable calibration on card 5.");
    /// Some observations have no good ionosphere.
    CardsWithoutIonosphere: Notable, says("{count} observations have no good ionosphere on card 8.");
    /// No observation of an NGS file has a good ionosphere.
    NoCardWithIonosphere: Notable,
        says("{count} observations have no good ionosphere on card 8, so the file has none at all.");
    /// A declination gets the minus sign that the source's name implies.
    DeclinationSignRestored: Notable,
        says("The declination of {names} lacks the minus sign that its name implies; it is restored.");
    /// Phase delays are treated as group delays.
    PhaseDelays: Notable, says("The file declares phase delays; they are treated as group delays.");
    /// NGS cards without an ionosphere are those of a VGOS session, and count as free of it.
    BroadbandCards: Routine,
        says("The frequency or the name is that of a VGOS session, so the delays count as free of the ionosphere.");
    /// A mount given as unknown is taken as azimuth-elevation.
    UnknownMount: Notable, says("The mount of {names} is unknown; it is taken as azimuth-elevation.");
    /// A missing mount is taken as azimuth-elevation without offset.
    NoMount: Notable, says("{names} has no mount; it is taken as azimuth-elevation without offset.");

    // vgosDB
    /// The wrapper that the database is read through.
    Wrapper: Routine, says("The database is read through the wrapper {file}.");
    /// The wrapper lists files that are not there.
    MissingFiles: Notable, says("The wrapper lists files that are missing: {names}.");
    /// Delays that are not numbers are left out.
    DelaysNotNumbers: Notable, says("{count} observations are left out: their delay or its error is not a number.");
    /// The database has no station positions.
    NoStoredStations: Notable, says("The database has no station positions; `apriori.stations` must give them.");
    /// The database has no source positions.
    NoStoredSources: Notable, says("The database has no source positions; `apriori.sources` must give them.");
    /// The database has no mounts or axis offsets.
    NoStoredAntennas: Notable, says("The database has no mounts or axis offsets; `apriori.antennas` can give them.");
    /// The database has no eccentricities.
    NoStoredEccentricities: Notable,
        says("The database has no eccentricities; `apriori.eccentricities` can give them.");
    /// One of the database's files lacks some stations.
    StationsNotInFile: Notable, says("{file} lacks {names}.");
    /// The database has no ocean loading.
    NoStoredLoading: Notable,
        says("The database has no ocean-loading coefficients; `apriori.ocean_loading` can give them.");
    /// Some stations match none of the database's rows of ocean loading.
    LoadingNotRecognised: Notable, says("{file} has no recognisable ocean loading for {names}.");
    /// The Earth orientation is taken from the values at the scans.
    EopFromScans: Routine, says("The database has no usable table of Earth orientation{why}; {file} stands in.");
    /// The database has no usable Earth orientation.
    NoStoredEop: Notable, says("The database has no usable Earth orientation{why}.");
    /// Stored ionospheres are missing or marked bad.
    BadStoredIonosphere: Notable, says("{count} observations have a stored ionosphere that is missing or marked bad.");
    /// The database has one band and no ionosphere.
    OneBand: Notable, says("The database has only band {band} and no ionosphere.");
    /// Observations have no delay in the second band.
    MissingInBand: Notable, says("{count} observations have no delay in band {band}.");
    /// Bands below the two highest are not read.
    BandsNotRead: Routine, says("Only the two highest bands are read, not {names}.");
    /// Observations have no rate in a band.
    NoRateInBand: Notable, says("{count} observations have no rate in band {band}.");
    /// Every delay of a band counts as detected.
    NoQualityCodes: Notable, says("Band {band} has no quality codes; every delay counts as detected.");
    /// A band has no ambiguity spacing.
    NoAmbiguitySpacing: Notable, says("Band {band} has no ambiguity spacing.");
    /// A band's ambiguities are not resolved in the database.
    AmbiguitiesUnresolved: Notable, says("The ambiguities of band {band} are not resolved in the database.");
    /// A band's effective frequencies are formed from its channels.
    FrequenciesFromChannels: Routine,
        says("Band {band} has no effective frequencies; they are formed from its channels, with equal weights.");
    /// A band's reference frequency stands in for its effective frequencies.
    FrequenciesFromReference: Notable,
        says(
            "Band {band} has no effective frequencies; its reference frequency stands in, which biases an ionosphere \
             formed from it by several percent."
        );
    /// The database gives no frequency for a band.
    NoFrequencies: Notable,
        says("Band {band} has no effective frequencies; it has no channel or reference frequencies either.");
    /// The database has no analyst's flags.
    NoStoredFlags: Notable, says("The database has no analyst's flags.");
    /// The database names several reference clocks, or an unknown one. The subjects' `other` is the clock that is taken.
    StoredReferenceClocks: Notable, says("The stored reference clocks are `{names}`; {other} is taken.");
    /// A selection of baselines or sources does not fit, or selects nothing.
    SelectionNotUsed: Notable, says("{variable} of {file} is not used: it does not fit or selects nothing.");
    /// Observations are of baselines or sources that the analyst deselected.
    Deselected: Routine, says("{count} observations are of baselines or sources that the analyst deselected.");
    /// A stored clock break cannot be read.
    StoredBreakNotUsed: Notable, says("A clock break of {file} is not used: {cause}.");
    /// Stations have no weather.
    StationsWithoutWeather: Routine, says("Stations without weather: {names}.");
    /// Stations have no cable calibration.
    StationsWithoutCable: Routine, says("Stations without cable calibration: {names}.");
    /// The analyst switched stations' cable calibration off.
    CableSwitchedOff: Routine, says("The analyst switched the cable calibration off at: {names}.");
    /// Baseline ends are missing from their station's log.
    NoTimeTag: Notable, says("{count} baseline ends have no time tag in their station's log, so no weather or cable.");
    /// Cable calibrations that are not numbers are left out.
    CablesNotNumbers: Notable,
        says("{count} baseline ends have a cable calibration that is not a number, and get none.");
    /// A station's series has `count` values, for another number of time tags, the value.
    SeriesDoesNotFit: Notable, says("{variable} of {file} is not used: it has {count} values for {value} time tags.");
    /// A file has `count` series. The value is the one that is used, counted from 1.
    SeveralSeries: Routine, says("{file} has {count} series; number {value} is used, the first that is not zero.");

    // The check against CALC
    /// A term of CALC cannot be read.
    CalcTermNotUsed: Notable, says("CALC's {variable} is not used to check the model: {cause}.");
    /// The database has no delays of CALC.
    NoCalc: Notable, says("The database has no delays of CALC, so the model is not checked against them.");
    /// Some observations have no delay of CALC.
    ObservationsWithoutCalc: Notable, says("{count} observations have no delay of CALC to check the model against.");
    /// The database lacks the a priori values that the check needs.
    CalcNotCompared: Notable,
        says("The model is not compared with CALC, for want of the database's own a priori values ({cause}).");

    // The folder of a priori files
    /// What the folder in `file` gave. Each subject is a key of `[apriori]`, and its `other` the file.
    ChosenFromFolder: Routine, says("A priori files from {file}: {names}."), lists("{other} ({name})");
    /// The folder in `file` has no file for the session.
    FolderGaveNothing: Notable, says("{file} has no a priori file that serves this session.");
    /// The folder has files that are of no a priori kind. The `count` is of all, and the first few are named.
    FolderFilesUnknown: Routine, says("{count} files in {file} are not a priori files and are not used: {names}.");
    /// A file of the folder is not used: it cannot be read, or is of a series and covers the same time as another.
    FolderFileNotUsed: Notable, says("A file of the a priori folder is not used: {cause}.");
    /// A file of Earth orientation in the folder does not cover the session. The `cause` names the days that it lacks.
    FolderEopDoesNotCover: Notable, says("The session is not covered by {names}: {cause}.");
    /// An a priori file has `count` bad rows, which the session does not need. The `cause` is that of the first.
    BadRowsNotNeeded: Notable, says("{file} has {}: {cause}.", unneeded_rows(*count));
    /// The session states its own values for these keys, so the folder does not replace them.
    StatedValuesKept: Notable,
        says("The session states its own {names}, so the a priori folder does not replace those.");

    // A priori sources
    /// What the reader of the a priori catalogue says, in `cause`.
    Catalogue: Notable, says("{cause}");
    /// The table of names lacks sources.
    NoIersName: Routine, says("{file} has no IERS name for: {names}.");
    /// Sources that the catalogue lacks keep the session's position.
    SourcesNotListed: Notable, says("Sources that {file} lacks keep the session's position: {names}.");
    /// Sources that the catalogue lists twice get the nearer position.
    SourcesListedTwice: Notable,
        says("Sources that {file} lists twice get the position nearer the session's: {names}.");
    /// Sources are found in the catalogue by position, under the `other` name.
    SourcesFoundByPosition: Notable,
        says("Sources found in {file} by position, within 1″: {names}."),
        lists("{name} as {other}");
    /// The catalogue puts sources far from the session's positions. Each source's value is the distance in arcseconds.
    SourcesMoved: Notable, says("Sources that {file} moves by more than 1″: {names}."), lists("{name} by {value:.1}″");
    /// The observations of sources that have no position anywhere are left out.
    SourcesWithoutPosition: Notable,
        says("{count} observations are left out: neither the session nor {file} has a position for: {names}.");
    /// The frames of the session's own source positions, which orient the solution.
    SourceFrame: Routine,
        says(
            "The a priori sources are the session's own, from {names}; they orient the solution, unless \
             `apriori.sources` gives ICRF3."
        );

    // A priori stations
    /// Stations that the catalogue lacks keep the session's position.
    StationsNotListed: Notable, says("Stations that {file} lacks keep the session's position: {names}.");
    /// Stations that a better catalogue lacks get their position from this one.
    StationsFromLaterCatalogue: Routine,
        says("Stations that a better catalogue lacks at this epoch get their position from {file}: {names}.");
    /// Stations are found in the catalogue by position, under the `other` name.
    StationsFoundByPosition: Notable,
        says("Stations found in {file} by position, within 10 m: {names}."),
        lists("{name} as {other}");
    /// Stations that the catalogue has at another place keep the session's position. Each value is the distance in metres.
    StationsElsewhere: Notable,
        says("Stations that {file} has only at another place keep the session's position: {names}."),
        lists("{name} ({value:.0} m)");
    /// Stations get the nearest of several positions. Each one's value is the line.
    StationsAtSeveralPlaces: Notable,
        says("Stations that {file} has at several places get the one nearest the session's: {names}."),
        lists("{name} (line {value})");
    /// The catalogue puts stations far from the session's positions. Each station's value is the distance in metres.
    StationsMoved: Notable,
        says("{file} moves stations further than a stale position explains: {names}."),
        lists("{name} ({value:.1} m)");
    /// The session states positions that differ from the catalogue's, so they count as stale. Each one's value is in metres.
    /// The `cause` has the settings that take the folder's positions.
    StatedStationsDiffer: Notable,
        says(
            "The session's own positions are kept, but count as stale where they differ from the folder's: {names}. \
             To take the folder's, set {cause}."
        ),
        lists("{name} ({value:.3} m)");
    /// The catalogue has no position at the session's epoch for some stations.
    StationsNotAtEpoch: Notable, says("{file} has no velocity, or no segment at this epoch, for: {names}.");
    /// A large jump may part the session from the catalogue's segments of some stations, so those are not used.
    StationsAcrossJump: Notable,
        says(
            "{file} is not used where an earthquake or another large jump may part its segments from this epoch: \
             {names}."
        );
    /// The catalogue's row of a station is wrong, and the `other` catalogue gives the position. The values are the row's line
    /// and its distance in metres.
    CatalogueRowReplaced: Notable,
        says("{file}, line {value}, puts {names} {second:.1} m off. Its position is taken from {other}.");
    /// Stations have moved after an earthquake, and the catalogue's own model of that is not at hand.
    PostSeismicLacking: Notable,
        says(
            "Without post-seismic terms that are known to be its own, {file} has no position at this epoch for: \
             {names}."
        );
    /// A station's position jumps during the session.
    Discontinuity: Notable, says("{file} has a discontinuity during the session, at: {names}.");
    /// Post-seismic motion is added. Each station's value is in mm.
    PostSeismicAdded: Routine, says("Post-seismic motion is added at: {names}."), lists("{name} ({value:.0} mm)");
    /// Post-seismic motion cannot be looked up for stations without a monument number.
    NoMonumentNumber: Notable,
        says(
            "Post-seismic motion is not looked up without a monument number, which `apriori.station_codes` gives: \
             {names}."
        );
    /// A post-seismic model is given without a catalogue of stations.
    PostSeismicNeedsStations: Notable, says("{file} is not applied: it needs `apriori.stations`.");
    /// The settings switch the post-seismic model off.
    PostSeismicOff: Notable, says("{file} is not applied: `apriori.add_post_seismic` is false.");
    /// The post-seismic model is not applied, since the named catalogue already has that motion.
    PostSeismicInSegments: Routine,
        says(
            "{file} is not applied: the linear segments of {names} already follow post-seismic motion \
             (`apriori.add_post_seismic` overrules this)."
        );
    /// The post-seismic model is applied, though the named catalogue does not ask for it.
    PostSeismicAssumed: Notable,
        says(
            "{names} is taken to leave post-seismic motion to {file}; if its segments already follow that motion, \
             set `apriori.add_post_seismic` to false."
        );
    /// The catalogue needs a post-seismic model, and none is given.
    PostSeismicMissing: Notable,
        says(
            "{file} leaves post-seismic motion to `apriori.post_seismic`, which is not set: stations near large \
             earthquakes count as not at the session's epoch."
        );
    /// The catalogue does not say whether it needs a post-seismic model, and none is given.
    PostSeismicUnstated: Notable,
        says("{file} does not say whether its segments follow post-seismic motion; none is added.");
    /// The file of eccentricities lacks stations.
    EccentricitiesNotListed: Notable, says("{file} has no eccentricity at this epoch for: {names}.");
    /// The file's eccentricities differ much from the session's. Each station's value is the difference in metres.
    EccentricitiesChanged: Notable,
        says("{file} changes the eccentricity by more than 0.1 m at: {names}."),
        lists("{name} ({value:.3} m)");
    /// The file of antennas lacks stations.
    AntennasNotListed: Notable, says("{file} has no antenna for: {names}.");
    /// The file of antennas has another mount or axis offset. A station's values are the new offset and the old, in metres.
    AntennasChanged: Notable,
        says("{file} differs from the session at: {names}."),
        lists("{name} ({})", antenna_change(values));
    /// The file of ocean loading lacks stations.
    LoadingNotListed: Notable, says("{file} has no ocean loading for: {names}.");
    /// The file of ocean loading has stations at another place. Each station's values are the line and the distance in km.
    LoadingElsewhere: Notable,
        says("{file} is not used where its lon/lat is that of another place: {names}."),
        lists("{name} (line {value}, {second:.0} km away)");
    /// The list of station codes lacks stations.
    CodesNotListed: Routine, says("{file} has no code for: {names}.");
    /// A file of displacements has no site near some stations, and its term is left out there.
    SitesNotListed: Routine, says("{file} has no site near: {names}.");
    /// The antennas that get a model of gravitational deformation; the others have none.
    DeformationApplied: Routine, says("Gravitational deformation from {file} is applied at: {names}.");
    /// The series of the key in `variable` does not cover the session at some stations.
    SeriesDoesNotCover: Notable,
        says("The series of `apriori.{variable}` does not cover the session, and its term is left out, at: {names}.");

    // A priori Earth orientation
    /// Neither the session nor the settings give Earth orientation.
    NoEop: Notable, says("The session has no Earth orientation and apriori.eop is not set, so none is used.");
    /// The a priori Earth orientation is a prediction.
    EopPredicted: Notable, says("The Earth orientation of {file} is a prediction at this epoch.");
    /// Celestial pole offsets from IAU 1980 are not used.
    OldPoleOffsets: Notable, says("The celestial pole offsets of {file} refer to IAU 1980 and are not used.");
    /// There are no celestial pole offsets.
    NoPoleOffsets: Notable, says("{file} has no celestial pole offsets at this epoch; zero is used.");
    /// A step in UT1 − UTC, the value in seconds, is taken as a leap second before the named epoch.
    NewLeapSecond: Notable,
        says(
            "The step of {value:+} s in UT1 − UTC is taken as a leap second before {names} that this version of \
             arcframe does not know."
        );

    // The model
    /// Ocean loading is left out at some of the `count` stations.
    NoOceanLoading: LacksFile,
        says("Ocean loading is left out for want of coefficients at {named} of {count} stations: {names}.");
    /// Thermal expansion is left out at some of the `count` stations.
    NoThermalExpansion: LacksFile,
        says("Thermal expansion is left out for want of antenna dimensions at {named} of {count} stations: {names}.");
    /// Ocean pole tide loading is left out at some of the `count` stations.
    NoOceanPoleTide: LacksFile,
        says("Ocean pole tide loading is left out for want of coefficients at {named} of {count} stations: {names}.");
    /// Gravitational deformation is left out at some of the `count` stations.
    NoGravitationalDeformation: LacksFile,
        says("Gravitational deformation is left out for want of a model at {named} of {count} stations: {names}.");
    /// Loading by atmospheric tides is left out at some of the `count` stations.
    NoAtmosphericTide: LacksFile,
        says(
            "Loading by atmospheric tides is left out for want of coefficients at {named} of {count} stations: \
             {names}."
        );
    /// The named terms are switched on, and no a priori file gives them at any station.
    TermsWithoutFiles: Routine,
        says("No a priori file gives these terms at any station, so they are left out: {names}.");
    /// Some of the `count` stations are below −500 m or above 9000 m.
    NotOnTheGround: Notable,
        says(
            "The height is not on the ground, and the atmosphere is that of -500 or 9000 m, at {named} of {count} \
             stations: {names}."
        );
    /// Pressure comes from the station's other records. Each station's value counts scans; the note's is their reach in
    /// hours.
    PressureFromNearby: Routine,
        says(
            "Pressure was missing or implausible, and taken from the station's own records within {value} hours, at \
             {names}."
        ),
        lists("{name} ({})", scans(*value));
    /// Missing pressure comes from GPT3.
    PressureFromGpt3: Notable,
        says("Pressure was missing or implausible, and taken from GPT3, at {names}."),
        lists("{name} ({})", scans(*value));
    /// Missing pressure comes from site-wise VMF3.
    PressureFromVmf3: Notable,
        says("Pressure was missing or implausible, and taken from site-wise VMF3, at {names}."),
        lists("{name} ({})", scans(*value));
    /// Missing pressure comes from a standard atmosphere.
    StandardPressure: Notable,
        says("Pressure was missing or implausible, and taken from a standard atmosphere, at {names}."),
        lists("{name} ({})", scans(*value));
    /// Temperature comes from the station's other records, with values as for pressure.
    TemperatureFromNearby: Routine,
        says(
            "Temperature was missing or implausible, and taken from the station's own records within {value} hours, \
             at {names}."
        ),
        lists("{name} ({})", scans(*value));
    /// Missing temperature comes from GPT3.
    TemperatureFromGpt3: Routine,
        says("Temperature was missing or implausible, and taken from GPT3, at {names}."),
        lists("{name} ({})", scans(*value));
    /// Some stations have no temperature, and so no thermal expansion.
    NoTemperature: Notable,
        says("Temperature was missing or implausible, and thermal expansion was left out, at {names}."),
        lists("{name} ({})", scans(*value));

    // Simulation
    /// Scans of a schedule that have one antenna give no observation.
    ScansOfOneAntenna: Notable, says("{count} scans of the schedule have one antenna, and give no observation.");
    /// Scans of a satellite or another moving target are left out. The value is the line of the first.
    ScansOfMovingTargets: Notable,
        says(
            "{count} scans of the schedule are of a satellite or another moving target, and are left out: first on \
             line {value}."
        );
    /// Scans that have no source to be correlated are left out. The value is the line of the first.
    ScansNotCorrelated: Notable,
        says(
            "{count} scans of the schedule have no source that is to be correlated, and are left out: first on line \
             {value}."
        );
    /// Of a scan's sources, only the first that is correlated is taken. The value is the line of the first such scan.
    FurtherSourcesInScan: Notable,
        says(
            "{count} further sources of scans are left out, since each scan gets only its first correlated source: \
             first on line {value}."
        );
    /// Antennas in orbit or at the geocentre are left out of scans. The value is the line of the first such scan.
    AntennasNotOnTheGround: Notable,
        says(
            "An antenna in orbit or at the geocentre is left out of its scans. Cases: {count}, the first on line \
             {value}."
        );
    /// Antennas that do not record while the others do are left out of scans. The value is the line of the first such scan.
    AntennasOutsideScan: Notable,
        says(
            "An antenna that does not record while the others do is left out of that scan. Cases: {count}, the first \
             on line {value}."
        );
    /// Antennas that are in two scans at once are left out of the later one. The value is the line of the first such scan.
    AntennasInTwoScans: Notable,
        says(
            "An antenna that is in two scans at once is left out of the later one. Cases: {count}, the first on line \
             {value}."
        );
    /// The simulator's schedule leaves out sources that it cannot tie into the frame.
    SourcesNotScheduled: Notable, says("Sources left out, because the schedule cannot tie them in: {names}.");
    /// The simulator's schedule finds no scan for some antennas.
    AntennasNotScheduled: Notable, says("Antennas left out, because the schedule cannot tie them in: {names}.");

    // Stacking
    /// Sessions whose model or fit fails its checks are left out.
    FailedSessionsLeftOut: Notable,
        says(
            "Sessions whose model or fit fails its checks are left out (checks.stack_failed_sessions = true \
             overrides that): {names}."
        );
    /// Sessions hold the observations of another, and are left out.
    SessionsCountOnce: Notable, says("These sessions are given more than once, and count once: {names}.");
    /// Sessions with the time and the stations of another, but other delays, are stacked as independent.
    SessionsAlike: Notable,
        says(
            "These sessions have the time and the stations of another, but other delays. They are stacked as \
             independent, as simulations are: {names}."
        );
    /// Keys are set that the job cannot act on. The cause names them, with the reason.
    KeysWithoutEffect: Notable, says("{cause}");
    /// A stack is asked for tropospheres or clocks that some of its normal equations lack.
    SeriesNotStored: Notable,
        says(
            "These sessions give no troposphere and no clocks, because they were reduced without output.troposphere \
             and output.clocks. Reduce them again with either: {names}."
        );
    /// The sessions were not all reduced alike.
    SettingsDiffer: Notable,
        says("The sessions were reduced with {count} different settings, releases or sets of a priori files.");
    /// Source names stand for more than one position.
    NamesClash: Notable,
        says("These names stand for more than one position, and the later ones get a number: {names}.");
    /// Sources jump. Each one's values are the size in mas, and the MJDs of the sessions before and after.
    SourceJumps: Notable,
        says("These sources jump, and so are unstable: {names}."),
        lists("{name} (by {value:.1} mas between {} and {})", day_of(values.get(1)), day_of(values.get(2)));
    /// Sources scatter far more than the others. Each one's value is its scatter in mas.
    UnstableSources: Notable,
        says("These sources scatter far more than the others, and so are unstable: {names}."),
        lists("{name} ({value:.2} mas)");
    /// Sessions give positions that no other confirms. Each one's value is its distance in mas, and its `other` the session.
    OutlyingPositions: Notable,
        says("These positions are outliers, which no other session confirms: {names}."),
        lists("{name} in {other} ({value:.1} mas)");
    /// Sessions that are stacked have too few sources, or too weak ones, to be aligned by themselves.
    SessionsWithoutSeries: Notable, says("These sessions are stacked, but are too weak for series.csv: {names}.");
    /// The sources' errors include a wander that lasts from session to session. The value is its size in mas.
    CorrelatedWander: Notable,
        says("The sources' series show a wander of {value:.3} mas that lasts for about a year. The errors include it.");
    /// The same, with the size of `weights.source_wander_mas`, because the sessions cannot tell it.
    CorrelatedWanderAssumed: Notable,
        says(
            "The sessions are too few, or too close in time, to show how much wander lasts from one to the next. The \
             errors include {value:.3} mas of the sessions' own wander (weights.source_wander_mas) as lasting for \
             about a year."
        );

    // Global stations
    /// Sessions whose `.neq` files are of version 1 add to the sources alone.
    SourcesOnlyFiles: Notable,
        says(
            "These sessions add to the sources alone, because their .neq files are of version 1, which has no \
             stations. Reduce them again to include their stations: {names}."
        );
    /// Sessions that hold their stations add to the sources alone.
    SessionsWithoutStations: Notable,
        says(
            "These sessions add to the sources alone, because they do not estimate their stations freely \
             (estimate.stations): {names}."
        );
    /// Fewer than two sites can be global, so the stack has no terrestrial frame.
    NoTerrestrialFrame: Notable,
        says(
            "There is no terrestrial frame. It needs `classical` or `arc-network`, and two sites with enough \
             sessions (global.min_sessions) that estimate both stations and sources."
        );
    /// Stations with fewer sessions than the count stay local.
    StationsSeldomSeen: Notable,
        says("These stations have fewer than {count} sessions (global.min_sessions), and stay local to each: {names}.");
    /// Stations that no session ties to the network stay local.
    StationsNotTied: Notable,
        says("These stations stay local, because none of their sessions shares three sites with the network: {names}.");
    /// Stations stay local to a session that contradicts their others. Each one's value is its distance from them in mm,
    /// and its `other` the session.
    OutlyingStations: Notable,
        says("These stations contradict their other sessions, and stay local to that one: {names}."),
        lists("{name} in {other} ({value:.0} mm)");
    /// Stations keep their a priori velocity, in some of their segments or in all.
    VelocitiesKept: Notable,
        says(
            "These stations keep their a priori velocity in some segment, because their sessions there span too \
             short a time (global.min_span_years) or are too weak: {names}."
        );
    /// Stations have no a priori velocity.
    NoAPrioriVelocity: Notable,
        says(
            "No catalogue gives a velocity for these stations, so theirs is estimated however short their span, and \
             counts from zero in the datum: {names}."
        );
    /// The `[global]` section names stations that are not global.
    NamedStationsNotGlobal: Notable,
        says("The [global] section names stations that are not global, and has no effect on them: {names}.");
    /// The stations' errors include noise beyond the formal errors. The values are its white and its correlated part
    /// horizontally, then vertically, in mm.
    StationNoise: Notable,
        says(
            "The stations' errors include noise beyond the formal errors: {value:.1} mm horizontally and {third:.1} \
             mm vertically in each session, and {second:.1} and {fourth:.1} mm that last for about a year."
        );
    /// The same, where the sessions cannot tell the size of a correlated part, and the usual one is assumed.
    StationNoiseAssumed: Notable,
        says(
            "The stations' errors include noise beyond the formal errors: {value:.1} mm horizontally and {third:.1} \
             mm vertically in each session, and {second:.1} and {fourth:.1} mm that last for about a year. The \
             sessions cannot tell all of the lasting part, so a usual size is assumed."
        );
    /// Sessions have too few global stations, so their Earth orientation is their own estimate.
    EopOutsideFrame: Notable,
        says(
            "These sessions have too few global stations, or too weak ones, so their Earth orientation is their own \
             estimate, in the a priori frame: {names}."
        );

    // Schedules
    /// Antennas of a simulated schedule break the rule that the cause names.
    ScheduleBreaksRule: Notable, says("{count} times, at {names}, a scan of the schedule {cause}.");
    /// A schedule's antennas cannot be read, so its scans are not checked.
    ScheduleNotChecked: Notable, says("The schedule is not checked against its antennas' limits{why}.");
    /// Simulated observations have an SNR below the value, and are rejected.
    BelowDetection: Notable,
        says("{count} observations would have an SNR below {value} in some band, and are rejected.");
    /// Simulated observations have no known SNR, and get the scenario's thermal noise.
    UnknownSnr: Notable,
        says(
            "{count} observations lack an SEFD, a flux density or channels, and are simulated with the scenario's \
             `noise.delay_ps`."
        );
    /// Observations take their lengths from a schedule. The value is the number that match none of its scans.
    LengthsFromSchedule: Notable,
        says("{count} observations take their lengths from {file}; {value} match none of its scans.");
    /// A database's lengths of scans cannot be read.
    UnreadableScanLengths: Notable, says("The lengths of the scans cannot be read, so `sites.scan_s` stands in{why}.");
    /// The phases of a band cannot be read.
    UnreadablePhases: Notable, says("The phases of band {band} cannot be read, so it has only group delays{why}.");
    /// The phases of some observations cannot be read.
    SomePhasesUnreadable: Notable, says("The phases of {count} observations cannot be read, and are left out{why}.");
    /// The differences in electron content that a broadband fringe fit has found cannot be read.
    UnreadableTec: Notable, says("The differences in TEC cannot be read; group delays do not need them{why}.");
}
