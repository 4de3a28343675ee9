//! What a run says of its errors, on real days against ICRF3.

use crate::common::sky::{Differences, icrf3, well_observed};
use crate::common::{Folder, data, database, number};
use serde_json::Value;

/// The S/X days but 20APR01XA, which has a test of its own.
const UNBENT_DAYS: [&str; 7] =
    ["14MAY06XA", "19JAN02XA", "19JUL24XA", "20APR02XE", "20APR06XA", "20230315-r41094", "20230511-r41102"];

/// The printed result of a day against ICRF3, and the comparison of `classical` in its summary.
fn against_icrf3(folder: &Folder, day: &str, settings: &str) -> (String, Value) {
    let words = format!("run {{}} --method classical --set comparison.reference={{}} {settings}");
    let text = folder.run(&words, &[&database(day), &data("catalogues/icrf3sx.txt")]);
    (text, folder.summary("results")["comparisons"][0].clone())
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn on_seven_s_x_days_chi_squared_is_below_2_5_and_the_noise_model_brings_the_sources_closer() {
    let (reference, white) = (icrf3(), "--set weights.station_noise=false --set weights.source_wander_mas=0");
    let mut pooled = [(); 2].map(|()| Differences(Vec::new()));
    for name in UNBENT_DAYS {
        let folder = Folder::new();
        let [plain, default] = [white, ""].map(|settings| {
            folder.run(&format!("run {{}} --method classical {settings}"), &[&database(name)]);
            Differences::between(&well_observed(&folder.sky("results/classical/sources.csv")), &reference)
        });
        println!("{name}: {plain} with white noise, {default} by default");
        assert!(default.chi_squared_per_coordinate() <= 2.5, "{name}");
        pooled[0].0.extend(plain.0);
        pooled[1].0.extend(default.0);
    }
    // One session's median is uncertain by a tenth or more, so accuracy is judged by the mean of all together.
    assert!(pooled[1].mean_mas() <= pooled[0].mean_mas());
}

/// Three of its sites are Australian and one is African, and such a network bends easily. Without its hours from 6 to 12 UT,
/// the day agrees with ICRF3.
///
/// The correlations of its sources leave about 20 degrees of freedom, which is still far too many for its χ² to be chance.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_errors_of_20apr01xa_do_not_cover_its_distance_and_the_run_says_so() {
    let (text, comparison) = against_icrf3(&Folder::new(), "20APR01XA", "");
    assert!(number(&comparison["chi_squared_per_coordinate"]) < 3.6, "{comparison}");
    assert!((10.0..30.0).contains(&number(&comparison["degrees_of_freedom"])), "{comparison}");
    assert_eq!(comparison["chi_squared_outcome"], "too-large");
    assert!(text.contains("the errors do not cover the distance"), "{text}");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_comparison_of_a_vgos_day_allows_for_its_band_and_that_of_an_s_x_day_does_not() {
    let folder = Folder::new();
    for editing in ["", "--set editing.use_stored=false"] {
        let (text, vgos) = against_icrf3(&folder, "20DEC22VG", editing);
        assert!((0.7..1.5).contains(&number(&vgos["chi_squared_per_coordinate"])), "{vgos}");
        assert!((0.19..=0.2).contains(&number(&vgos["band_offset_mas"])), "{vgos}");
        assert!(text.contains("Positions differ from band to band"), "{text}");
    }
    let (_, without) = against_icrf3(&folder, "20DEC22VG", "--set comparison.band_offset_mas=0");
    assert_eq!(without["chi_squared_outcome"], "too-large");
    let (_, s_x) = against_icrf3(&folder, "20APR06XA", "");
    assert!(s_x["band_offset_mas"] == 0.0 && s_x["chi_squared_outcome"] == "consistent", "{s_x}");
}
