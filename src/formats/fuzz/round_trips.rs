//! What a writer writes, its reader reads back, for seeded random content.

use super::mutate::Mutator;
use super::{rounds, samples, text};
use crate::formats::{catalogue, csv_session, ngs};
use crate::frames::catalogue::Entry;
use crate::session::{Flag, Ionosphere, Measured, Session};
use crate::units::{C_M_PER_S, Direction, MAS_RAD, SPIN_RAD_PER_S};
use rand::RngExt;

impl Mutator {
    fn within(&mut self, largest: f64) -> f64 {
        self.0.random_range(-largest..largest)
    }

    fn measured(&mut self, largest: f64, sigma: f64) -> Measured {
        Measured { value: self.within(largest), sigma: sigma * (2.0 + self.within(1.0)) }
    }

    fn direction(&mut self) -> Direction {
        let largest_deg = self.pick(&[1.0, 89.9]);
        Direction::from_degrees(180.0 + self.within(180.0), self.within(largest_deg))
    }

    /// Up to eight awkward characters, which `number` makes unique.
    fn name(&mut self, number: usize) -> String {
        let letters: Vec<char> = "Ab1 ,;\"'#[=+-._$%".chars().collect();
        let start: String = (0..self.below(6)).map(|_| self.pick(&letters)).collect();
        format!("{}N{number:02}", start.trim_start())
    }

    fn session(&mut self, mut session: Session) -> Session {
        session.stations.iter_mut().enumerate().for_each(|(number, station)| station.name = self.name(number));
        for (number, source) in session.sources.iter_mut().enumerate() {
            (source.name, source.direction) = (self.name(number), self.direction());
        }
        // The shift reaches back across the leap second of 2016.
        let shift_s = self.pick(&[0.0, -226_022_400.0]) + (self.within(5e3) * 8.0).round() / 8.0;
        session.scans.iter_mut().for_each(|scan| scan.epoch = scan.epoch.after(shift_s));
        let light_times_s: Vec<f64> =
            session.observations.iter().map(|each| session.baseline_itrs_m(each.stations).norm() / C_M_PER_S).collect();
        for (observation, light_time_s) in session.observations.iter_mut().zip(light_times_s) {
            observation.primary.delay_s = self.measured(light_time_s, 1e-11);
            observation.primary.rate =
                self.pick(&[true, false]).then(|| self.measured(light_time_s * SPIN_RAD_PER_S, 1e-13));
            observation.ionosphere =
                Some(Ionosphere { delay_s: self.measured(1e-9, 1e-11), rate: self.measured(1e-12, 1e-14) });
            observation.cable_s = [self.within(1e-9), 0.0];
            observation.flag = self.pick(&[Flag::Good, Flag::Rejected]);
        }
        Session { ionosphere_free: false, notes: Vec::new(), path: "fuzzed".into(), ..session }
    }
}

fn sessions() -> impl Iterator<Item = Session> {
    let sample = samples::session();
    (0..rounds() / 10).map(move |round| Mutator::new(round).session(sample.clone()))
}

#[test]
fn a_csv_session_reads_back_exactly() {
    for session in sessions() {
        let written = csv_session::write(&session, &[]);
        assert!(csv_session::read(&text(written.as_bytes()).unwrap()).unwrap() == session, "{written}");
    }
}

#[test]
fn cards_read_back_to_their_last_digit() {
    for session in sessions() {
        let again = ngs::read(&text(ngs::write(&session, "").unwrap().as_bytes()).unwrap()).unwrap();
        assert_eq!((&again.scans, again.observations.len()), (&session.scans, session.observations.len()));
        for (a, b) in again.sources.iter().zip(&session.sources) {
            assert!(a.name == b.name && a.direction.arc_rad(&b.direction) < 1e-13, "{b:?}");
        }
        for (a, b) in again.observations.iter().zip(&session.observations) {
            assert_eq!((a.stations, a.flag, a.primary.rate.is_some()), (b.stations, b.flag, b.primary.rate.is_some()));
            let differences_s = [
                a.primary.delay_s.value - b.primary.delay_s.value,
                a.ionosphere.unwrap().delay_s.value - b.ionosphere.unwrap().delay_s.value,
                a.cable_s[0] - b.cable_s[0],
            ];
            assert!(differences_s.iter().all(|difference_s| difference_s.abs() < 1e-15), "{b:?}");
        }
    }
}

#[test]
fn icrf3_reads_back_to_its_last_digit() {
    for mut random in (0..rounds()).map(Mutator::new) {
        let entry = Entry {
            sigma_rad: [(); 2].map(|()| 10_f64.powf(random.within(2.0)) * MAS_RAD),
            correlation: random.within(1.0),
            defining: random.pick(&[true, false]),
            ..Entry::exact(&random.name(0), random.direction())
        };
        let written = catalogue::write_icrf3(std::slice::from_ref(&entry), "Title");
        let again = &catalogue::read(&text(written.as_bytes()).unwrap()).unwrap().entries[0];
        assert_eq!((&again.name, again.defining), (&entry.name, entry.defining));
        let sigmas_rad = [0, 1].map(|axis| (again.sigma_rad[axis] - entry.sigma_rad[axis]).abs());
        let worst_rad = again.direction.arc_rad(&entry.direction).max(sigmas_rad[0]).max(sigmas_rad[1]);
        assert!(worst_rad < 1e-4 * MAS_RAD && (again.correlation - entry.correlation).abs() < 1e-4, "{written}");
    }
}
