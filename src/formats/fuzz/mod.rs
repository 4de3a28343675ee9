//! Mutation fuzzing of every parser: a damaged file may be refused, but must never cause a panic.
//!
//! `ARCFRAME_FUZZ_ROUNDS` sets the rounds for each parser. A round's damage depends only on its number.

mod findings;
mod mutate;
mod round_trips;
pub mod samples;

use super::apriori::*;
use super::archives::netcdf::{Dataset, fixture};
use super::archives::{archive, packing};
use super::catalogues::*;
use super::files::input::Inputs;
use super::sessions::*;
use super::text::TextFile;
use super::text::bad_rows::{BadRows, Reader};
use super::text::toml_file::Document;
use crate::base::error::Result;
use crate::base::records::SessionData;
use crate::base::time::Epoch;
use crate::ingest::Setup;
use crate::settings::{CombineConfig, CompareConfig, Config, LinkConfig};
use crate::simulate::Scenario;
use mutate::Mutator;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

const QUICK_ROUNDS: u64 = 300;
/// In one of so many rounds, a file that is still read goes on through the model and the solutions.
const SOLVE_EVERY: u64 = 16;

fn rounds() -> u64 {
    std::env::var("ARCFRAME_FUZZ_ROUNDS").map_or(QUICK_ROUNDS, |text| text.parse().expect("a number of rounds"))
}

/// Gives `read` each sample, which it must accept, and then damaged ones, on which it must not panic. A file that makes
/// it panic is kept, and named in the failure. The second argument of `read` asks for a solution too.
fn fuzz(name: &str, samples: &[impl AsRef<[u8]>], read: impl Fn(&[u8], bool) -> Result<()>) {
    samples.iter().for_each(|sample| read(sample.as_ref(), false).unwrap_or_else(|error| panic!("{name}: {error}")));
    let failures = (0..rounds()).filter_map(|round| {
        let mut mutator = Mutator::new(round);
        let sample = samples[mutator.below(samples.len())].as_ref();
        let bytes = mutator.damaged(sample);
        catch_unwind(AssertUnwindSafe(|| read(&bytes, round % SOLVE_EVERY == 0))).err()?;
        let kept = tempfile::Builder::new().prefix("arcframe-fuzz-").tempfile().unwrap().keep().unwrap().1;
        std::fs::write(&kept, bytes).unwrap();
        Some(format!("{name}, round {round}: {}", kept.display()))
    });
    let failures: Vec<_> = failures.take(5).collect();
    assert!(failures.is_empty(), "these files cause a panic:\n{}", failures.join("\n"));
}

fn text(bytes: &[u8]) -> Result<TextFile> {
    TextFile::decode(Path::new("fuzzed"), bytes.into())
}

/// Gives `read` the path of a temporary file that holds these bytes.
fn on_disk<T>(bytes: &[u8], read: impl FnOnce(&Path) -> T) -> T {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    read(file.path())
}

/// Takes a session through all stages and all methods.
fn solve(config: &Config, mut session: SessionData) -> Result<()> {
    let corrected = Setup::new(config)?.ingest(&mut session, Inputs::default())?.edit()?.correct()?;
    corrected.terms()?;
    corrected.solve_each(crate::base::method::Method::ALL).map(drop)
}

fn then_solve(session: SessionData, wanted: bool) -> Result<()> {
    if wanted { solve(&Config::default(), session) } else { Ok(()) }
}

#[test]
fn the_session_that_is_damaged_has_a_solution() {
    then_solve(samples::session(), true).unwrap();
}

#[test]
fn sessions_in_text() {
    let read =
        |bytes: &[u8], wanted| then_solve(on_disk(bytes, |path| read_session(path, &mut Inputs::default()))?, wanted);
    fuzz("CSV session", &[samples::csv(), samples::TWO_BANDS.into()], read);
    fuzz("VDA", &[vda::tests::sample()], read);
    fuzz("NGS", &[samples::cards(), ngs::tests::CARDS.into()], read);
}

#[test]
fn residual_phases() {
    let config = Config::parse(&text(samples::AIPS_SETTINGS.as_bytes()).unwrap()).unwrap();
    let setup = Setup::new(&config).unwrap();
    fuzz("residual phases", &[samples::SN_TABLE, samples::RESIDUALS], |bytes, wanted| {
        let session = on_disk(bytes, |path| crate::referencing::ReferencedSession::read(&setup, path))?;
        if wanted { session.solve()?.report().map(drop) } else { Ok(()) }
    });
}

#[test]
fn schedules() {
    use super::schedules::{Template, read, tests, without_template};
    fuzz("schedule", &[tests::SKD, tests::VEX], |bytes, _| read(&text(bytes)?).transpose().map(drop));
    let skd = include_str!("../../../fixtures/plan/template.skd");
    let vex = without_template(&Template::read(text(skd.as_bytes()).unwrap()).unwrap().timetable, "TYPED");
    fuzz("template", &[skd, &vex], |bytes, _| {
        let template = Template::read(text(bytes)?)?;
        crate::simulate::checker::check(&template.timetable);
        Template::read(text(template.revised(&template.timetable, None).as_bytes())?).map(drop)
    });
}

#[test]
fn databases() {
    use crate::formats::archives::packing::tests::gzipped;
    use packing::tests::{bzip2_of, xz_of};
    use vgosdb::tests::{members, tar_of};
    let read = |bytes: &[u8], wanted| then_solve(vgosdb::read_archive(Path::new("fuzzed"), bytes)?, wanted);
    let members = members();
    let tar = tar_of(&members);
    fuzz("archive", &[gzipped(&tar), tar.clone()], read);
    fuzz("packed archive", &[bzip2_of(&tar), xz_of(&tar), archive::tests::zip_of(&members)], read);
    for (&name, content) in members.iter().filter(|(_, content)| !content.is_empty()) {
        fuzz(name, &[content], |bytes, wanted| {
            let mut members = members.clone();
            members.insert(name, bytes.into());
            read(&tar_of(&members), wanted)
        });
    }
}

#[test]
fn netcdf_records() {
    let variables = [fixture::text("A", &[0, 3], "abcdef"), fixture::doubles("B", &[0, 2], &[1.0; 4]).repeated(2)];
    fuzz("netCDF", &[fixture::file(2, &variables), fixture::file(2, &variables[1..])], |bytes, _| {
        if let Ok(dataset) = Dataset::parse(bytes.into()) {
            ["A", "B"].iter().for_each(|name| drop((dataset.numbers(name), dataset.characters(name))));
        }
        Ok(())
    });
}

/// Fuzzes the `read`er of one kind of a priori file. Now and then, the damaged file also serves a solution as
/// `apriori.KEY`.
fn apriori<T>(key: &str, files: &[impl AsRef<[u8]>], read: Reader<T>) {
    let session = samples::session();
    fuzz(key, files, |bytes, wanted| {
        kind::Kind::of(&text(bytes)?);
        read(&text(bytes)?, &mut BadRows::default())?;
        if !wanted {
            return Ok(());
        }
        on_disk(bytes, |path| {
            let mut config = Config::default();
            config.set(&format!("apriori.{key}={}", path.display()))?;
            solve(&config, session.clone())
        })
    });
}

#[test]
fn a_priori_files() {
    let truth = include_str!("../../../fixtures/two-source/truth.csv");
    apriori("sources", &[&catalogue::tests::ALL[..], &[truth]].concat(), catalogue::parse);
    apriori("eop", &[samples::c04(), samples::finals(), samples::iers_csv()], eop_table::parse);
    apriori("stations", &[samples::VIEVS, samples::SSC, samples::SINEX], station_catalogue::parse);
    apriori("post_seismic", &[samples::POST_SEISMIC], post_seismic::parse);
    apriori("ocean_loading", &[samples::blq()], blq::parse);
    apriori("antennas", &[samples::ANTENNAS], antenna_info::parse);
    apriori("eccentricities", &[samples::ECCENTRICITIES], eccentricities::parse);
    apriori("source_names", &[samples::NAMES], source_names::parse);
    apriori("gpt3", &[samples::gpt3()], gpt3::parse);
    apriori("station_codes", &[samples::CODES], station_codes::parse);
    apriori("gravitational_deformation", &[samples::DEFORMATION], deformation::parse);
    apriori("ocean_pole_tide", &[samples::OCEAN_POLE_TIDE], ocean_pole_tide::parse);
    apriori("atmospheric_tide", &[samples::HARPOS], displacements::harpos::parse);
    apriori("non_tidal_loading", &[samples::ephedisp(60370)], displacements::ephedisp::parse);
    apriori("vmf3", &[samples::vmf3(60370)], vmf3::parse);
    apriori("subdaily_eop", &[samples::SUBDAILY], |file, _| subdaily_eop::read(file));
}

#[test]
fn tables_of_archives() {
    fuzz("table", &sky_table::tests::samples(), |bytes, _| sky_table::tests::read(bytes).map(drop));
}

#[test]
fn tables_of_stars() {
    let tables = [
        include_str!("../../../fixtures/link/optical.csv"),
        include_str!("../../../fixtures/link/vlbi-single-epoch.csv"),
        samples::SIMULATED_STARS,
    ];
    fuzz("stars", &tables, |bytes, _| {
        on_disk(bytes, |path| {
            let inputs = &mut Inputs::default();
            let [vlbi, optical] =
                [stars::Side::Vlbi, stars::Side::Optical].map(|side| stars::read(path, side, 1991.25, inputs));
            stars::read_names(path, inputs).and(vlbi.or(optical)).map(drop)
        })
    });
}

#[test]
fn series_of_positions() {
    use super::series::tests::{OFFSETS, POSITIONS};
    fuzz("spelling of a series", &[&POSITIONS[..], &OFFSETS].concat(), |bytes, _| {
        super::series::decode(Path::new("fuzzed"), bytes.into()).map(drop)
    });
    fuzz("series", &[include_str!("../../../fixtures/parallax/star.pmpar"), samples::SERIES], |bytes, _| {
        on_disk(bytes, |path| crate::astrometry::Series::read([path])?.fit(&Config::default())?.report().map(drop))
    });
}

#[test]
fn settings() {
    fn parse<D: Document>(bytes: &[u8]) -> Result<D> {
        D::parse(&TextFile::verbatim(Path::new("fuzzed"), bytes.into())?)
    }
    let session = samples::session();
    fuzz("run", &[samples::SETTINGS], |bytes, wanted| {
        let config = parse(bytes)?;
        if wanted { solve(&config, session.clone()) } else { Ok(()) }
    });
    fuzz("scenario", &[include_str!("../../../fixtures/two-source.toml")], |bytes, _| {
        parse::<Scenario>(bytes).map(drop)
    });
    fuzz("link", &[include_str!("../../../fixtures/link/link.toml")], |bytes, _| parse::<LinkConfig>(bytes).map(drop));
    fuzz("compare", &[include_str!("../../../fixtures/frames/compare.toml")], |bytes, _| {
        parse::<CompareConfig>(bytes).map(drop)
    });
    fuzz("combine", &[include_str!("../../../fixtures/frames/combine.toml")], |bytes, _| {
        parse::<CombineConfig>(bytes).map(drop)
    });
}

#[test]
fn epochs() {
    fuzz("epoch", &samples::EPOCHS, |bytes, _| {
        let epoch: Epoch = String::from_utf8_lossy(bytes).parse().map_err(crate::Error::Usage)?;
        assert!(epoch.to_string().parse::<Epoch>().unwrap().seconds_since(epoch).abs() < 2e-9);
        Ok(())
    });
}

/// Real databases have the optional files that the invented one lacks.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn real_databases() {
    for name in ["18MAR02XU.tar.gz", "20APR07VI.tgz"] {
        let archive = std::fs::read(crate::testing::data(&format!("vgosdb/{name}"))).unwrap();
        let (folder, mut opened) = (tempfile::tempdir().unwrap(), Inputs::default());
        let root = vgosdb::tests::unpacked(&archive, folder.path());
        read_session(&root, &mut opened).unwrap();
        for path in opened.checksums.into_iter().map(|file| file.path).collect::<std::collections::BTreeSet<_>>() {
            let sound = std::fs::read(&path).unwrap();
            let replace =
                |bytes: &[u8]| std::fs::remove_file(&path).and_then(|()| std::fs::write(&path, bytes)).unwrap();
            fuzz(&path.display().to_string(), &[&sound], |bytes, wanted| {
                replace(bytes);
                then_solve(read_session(&root, &mut Inputs::default())?, wanted)
            });
            replace(&sound);
        }
    }
}
