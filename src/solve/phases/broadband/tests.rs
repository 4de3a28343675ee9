//! Tests on invented phases.

use super::combination::Combination;
use super::differences::Difference;
use super::stretches::{self, ScanPhase, phasor};
use super::{Tested, Verdict, triangles};
use crate::base::units::{Measured, PS_S};
use crate::solve::phases::corrections::wrapped;

const REFERENCE_HZ: f64 = 6e9;

/// The 32 channels of VGOS: eight in each of four bands.
fn vgos_channels_hz() -> Vec<f64> {
    let mut channels_hz = Vec::new();
    for lowest_mhz in [3032.4, 5272.4, 6392.4, 10232.4] {
        channels_hz.extend([0, 1, 2, 6, 9, 11, 13, 14].map(|step| (lowest_mhz + 32.0 * f64::from(step)) * 1e6));
    }
    channels_hz
}

/// The closures of a real VGOS day are least for a weight between 0.4 and 0.5. The exact figures are from NumPy.
#[test]
fn the_channels_of_vgos_give_the_weight_that_real_closures_show() {
    let combination = Combination::of_channels(&vgos_channels_hz(), REFERENCE_HZ).unwrap();
    assert!((combination.weight - 0.4735).abs() < 1e-3, "{combination:?}");
    assert!((combination.error_ratio - 0.2033).abs() < 1e-3, "{combination:?}");
    assert!(Combination::of_channels(&[], REFERENCE_HZ).is_none());
}

#[test]
fn stretches_follow_a_jump_and_noise_but_not_one_stray_scan() {
    let mut phases = Vec::new();
    for scan in 0..200 {
        let cycles = match scan {
            20 => 0.6,
            0..50 => 0.1,
            100..150 => 0.382 * scan as f64,
            _ => -0.2,
        };
        phases.push(ScanPhase { scan, phasor: phasor(cycles), weight: 1.0 });
    }
    let [before, after, noise, last] = stretches::find(&phases)[..] else { panic!("{:?}", stretches::find(&phases)) };
    assert!((before.offset_cycles.unwrap() - 0.1).abs() < 0.01);
    assert!((after.offset_cycles.unwrap() + 0.2).abs() < 0.01 && after.first_scan == 50);
    assert!(noise.offset_cycles.is_none() && noise.first_scan.abs_diff(100) <= 2);
    assert!(last.offset_cycles.is_some() && last.first_scan.abs_diff(150) <= 2);
}

/// A phase that is `true_cycles` from its group delay through an error of the fitted TEC, resolved to the nearest cycle.
fn nearest(scan: usize, stations: [usize; 2], true_cycles: f64, weight: f64) -> Tested {
    let cycles = wrapped(true_cycles);
    let difference = Difference {
        observation: 0,
        scan,
        source: 0,
        stations,
        cycles,
        sigma_cycles: 0.002,
        frequency_hz: REFERENCE_HZ,
        group_residual_s: Measured::new(-weight * true_cycles / REFERENCE_HZ, 3.0 * PS_S),
    };
    Tested { difference, verdict: Verdict::Resolved { cycles } }
}

#[test]
fn closures_find_a_wrong_ambiguity_and_put_it_right() {
    let combination = Combination::of_channels(&vgos_channels_hz(), REFERENCE_HZ).unwrap();
    let mut tested = Vec::new();
    for (stations, cycles) in
        [([0, 1], 0.1), ([2, 0], 0.7), ([0, 3], 0.0), ([1, 2], -0.1), ([3, 1], 0.2), ([2, 3], 0.1)]
    {
        tested.push(nearest(0, stations, cycles, combination.weight));
    }
    let found = triangles::find(&tested);
    assert_eq!(found.len(), 4);
    triangles::reject_misclosed(&found, &mut tested, combination.weight);
    assert_eq!(tested[1].verdict, Verdict::Misclosed);
    assert_eq!(tested.iter().filter_map(Tested::resolved_cycles).count(), 5);
    triangles::resolve_by_closure(&found, &mut tested, &combination);
    assert!((tested[1].resolved_cycles().unwrap() - 0.7).abs() < 1e-9);
}

#[test]
fn one_triangle_that_does_not_close_loses_all_its_phases() {
    let mut tested = [nearest(0, [0, 1], 0.7, 0.5), nearest(0, [0, 2], 0.0, 0.5), nearest(0, [1, 2], 0.0, 0.5)];
    triangles::reject_misclosed(&triangles::find(&tested), &mut tested, 0.5);
    assert!(tested.iter().all(|each| each.verdict == Verdict::Misclosed));
}
