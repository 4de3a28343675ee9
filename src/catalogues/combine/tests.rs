//! The combination on invented catalogues.

use super::*;
use crate::math::sphere::invented;
use crate::math::statistics::Moments;

const COUNT: usize = 120;
/// The first three sum to zero.
const ROTATIONS_MAS: [[f64; 3]; 4] = [[1.0, -2.0, 0.5], [-3.0, 0.5, 1.0], [2.0, 1.5, -1.5], [4.0, 4.0, -4.0]];

/// Three defining catalogues that lack the last 40 sources, and one that densifies.
fn inputs(seed: u64) -> Vec<Input> {
    let input = |(index, rotation_mas): (usize, &[f64; 3])| {
        let mut catalogue = invented::catalogue(COUNT, 10 * seed + index as u64, rotation_mas, |sigma_mas| sigma_mas);
        catalogue.entries.truncate(if index < 3 { COUNT - 40 } else { COUNT });
        Input { catalogue, defining: index < 3 }
    };
    ROTATIONS_MAS.iter().enumerate().map(input).collect()
}

fn find<'a>(combination: &'a Combination, name: &str) -> &'a CombinedSource {
    combination.sources.iter().find(|source| source.entry.name == name).unwrap()
}

#[test]
fn injected_rotations_come_back_and_errors_are_honest() {
    let (mut angles, mut positions) = (Moments::default(), [Moments::default(); 3]);
    let independent = CombineOptions { shared_data: false, ..CombineOptions::default() };
    for seed in 0..100 {
        let combination = combine(&inputs(seed), None, &MatchOptions::default(), &independent).unwrap();
        for (found, truth_mas) in combination.rotations_rad.iter().flatten().zip(ROTATIONS_MAS.as_flattened()) {
            angles.add((found.value - truth_mas * MAS_RAD) / found.sigma);
        }
        for source in &combination.sources {
            let error_rad =
                source.entry.direction.offset_from(&invented::truth(source.entry.name[1..].parse().unwrap(), COUNT));
            (0..2).for_each(|axis| positions[source.rank as usize].add(error_rad[axis] / source.entry.sigma_rad[axis]));
        }
    }
    let ratios = [angles, positions[0], positions[1], positions[2]].map(|each| each.rms().unwrap());
    println!("error over formal error: rotations, primary, secondary, complementary {ratios:.2?}");
    assert!(ratios.iter().all(|ratio| (0.92..1.08).contains(ratio)));
    assert_eq!(positions.map(|each| each.count / 200), [20, 60, 40]);
}

#[test]
fn by_default_solutions_of_the_same_observations_give_honest_errors() {
    let mut in_errors = Moments::default();
    for seed in 0..20 {
        // One seed gives all three the same noise.
        let solution = |rotation_mas: &[f64; 3]| Input {
            catalogue: invented::catalogue(COUNT, seed, rotation_mas, |mas| mas),
            defining: true,
        };
        let inputs: Vec<Input> = ROTATIONS_MAS[..3].iter().map(solution).collect();
        for source in combine(&inputs, None, &MatchOptions::default(), &CombineOptions::default()).unwrap().sources {
            let truth = invented::truth(source.entry.name[1..].parse().unwrap(), COUNT);
            let error_rad = source.entry.direction.offset_from(&truth);
            (0..2).for_each(|axis| in_errors.add(error_rad[axis] / source.entry.sigma_rad[axis]));
        }
    }
    assert!((0.95..1.05).contains(&in_errors.rms().unwrap()), "{:?}", in_errors.rms());
}

#[test]
fn the_error_of_a_source_covers_inputs_that_disagree() {
    // Each input in turn is wrong, and so once the most precise one.
    for input in 0..4 {
        let mut inputs = inputs(1);
        let wrong = &mut inputs[input].catalogue.entries[5];
        wrong.direction = wrong.direction.moved([0.0, 30.0 * MAS_RAD]);
        let combination = combine(&inputs, None, &MatchOptions::default(), &CombineOptions::default()).unwrap();
        let entry = &find(&combination, "S5").entry;
        let error_rad = entry.direction.offset_from(&invented::truth(5, COUNT))[1];
        assert!(error_rad.abs() < 2.0 * entry.sigma_rad[1] && entry.sigma_rad[0] < MAS_RAD, "input {input}");
    }
}

#[test]
fn one_misplaced_primary_source_turns_no_frame() {
    let combined = |inputs: &[Input], reference: &Catalogue| {
        combine(inputs, Some(reference), &MatchOptions::default(), &CombineOptions::default()).unwrap()
    };
    let reference = invented::catalogue(COUNT, 7, &[5.0, 0.0, 0.0], |sigma_mas| sigma_mas);
    let clean = combined(&inputs(1), &reference);
    assert!(clean.discordant.is_empty() && find(&clean, "S8").rank == Rank::Primary);
    // Each input in turn is wrong, and then the reference.
    for wrong in 0..=4 {
        let (mut inputs, mut reference) = (inputs(1), reference.clone());
        let entry = &mut inputs.get_mut(wrong).map_or(&mut reference, |input| &mut input.catalogue).entries[8];
        entry.direction = entry.direction.moved([0.0, 60.0 * MAS_RAD]);
        let spoiled = combined(&inputs, &reference);
        let only_densifies = wrong == 3;
        assert_eq!(spoiled.discordant, if only_densifies { vec![] } else { vec!["S8"] });
        for (found, expected) in spoiled.rotations_rad.iter().flatten().zip(clean.rotations_rad.iter().flatten()) {
            assert!((found.value - expected.value).abs() < found.sigma, "{wrong}: {found:?} {expected:?}");
        }
    }
}

#[test]
fn the_axes_follow_a_reference_and_upkeep_revises_the_primaries() {
    let mut reference = invented::catalogue(COUNT, 7, &[5.0, 0.0, 0.0], |_| 0.0);
    let run = |reference: &Catalogue, upkeep| {
        combine(
            &inputs(1),
            Some(reference),
            &MatchOptions::default(),
            &CombineOptions { upkeep, floor_mas: 0.25, ..CombineOptions::default() },
        )
        .unwrap()
    };
    let aligned = run(&reference, false);
    assert!(
        aligned.standings[4]
            .as_ref()
            .unwrap()
            .rotation
            .values_rad
            .iter()
            .all(|angle_rad| angle_rad.abs() < 0.02 * MAS_RAD)
    );
    assert!((aligned.rotations_rad[0][0].value / MAS_RAD + 4.0).abs() < 0.4);
    assert!(
        aligned.sources.iter().all(|source| source
            .entry
            .sigma_rad
            .iter()
            .all(|&sigma_rad| sigma_rad >= 0.25 * MAS_RAD))
    );

    reference.entries[8].direction = reference.entries[8].direction.moved([0.0, 2.0 * MAS_RAD]);
    let revised = run(&reference, true);
    assert!(revised.upkeep.demoted.contains(&"S8".to_owned()) && find(&revised, "S8").rank == Rank::Secondary);
    assert!(
        revised.upkeep.promoted.len() > 15
            && revised.upkeep.promoted.iter().all(|name| find(&revised, name).rank == Rank::Primary)
    );
}

#[test]
fn an_input_without_primaries_is_named() {
    let mut inputs = inputs(1);
    inputs[3].catalogue.entries.drain(..78);
    let message = combine(&inputs, None, &MatchOptions::default(), &CombineOptions::default()).unwrap_err().to_string();
    assert!(message.contains("seed-13: too few common sources"), "{message}");
}
