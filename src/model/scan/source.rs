//! The source of a scan: its direction at the scan's epoch, and its apparent place.

use crate::base::units::{C_M_PER_S, Direction, Dual, Vec3};
use crate::earth::vector::DualVec;
use crate::model::ScanGeometry;
use crate::model::effects::{ActiveEffects, Effect};
use crate::model::geometric::Wavefront;
use crate::model::instant::Instant;
use crate::model::lenses::Lenses;
use crate::model::observed_source::ObservedSource;
use crate::settings::ModelOptions;

/// The step by which small terms are differenced in direction. A choice: its error is about a millionth of their slope,
/// and they make at most 1e-3 of a partial. A difference of `Dual`s has an exact rate.
pub(super) const STEP_RAD: f64 = 1e-6;
/// The Sun's distance in SOFA's formula of aberration. It serves only a term of 0.4 µas, so the mean is good enough.
const SUN_DISTANCE_AU: f64 = 1.0;

/// One source at one epoch.
pub struct SourceAtEpoch<'a> {
    pub(super) observed: ObservedSource<'a>,
    pub(super) instant: &'a Instant,
    pub(super) effects: &'a ActiveEffects,
    pub(super) options: &'a ModelOptions,
    pub(super) wavefront: Wavefront,
    /// The unit vectors towards larger α and larger δ: east and north on the sky.
    pub(super) tangents_itrs: [DualVec; 2],
    /// The source's motion along them as the Earth turns.
    pub(super) diurnal_motion_rad_per_s: [Dual; 2],
    /// `None` if the gravitational delay is off.
    pub(super) lenses: Option<Lenses>,
}

impl<'a> SourceAtEpoch<'a> {
    /// Computes the quantities of a scan that depend on the source but not on the stations, so that all baselines can
    /// share them.
    ///
    /// The catalogue `position` is shifted by the effects that move a source, such as galactic aberration, and rotated
    /// into the ITRS. From that direction follow the common factors of the geometric delay (`wavefront`), the source's
    /// diurnal motion, and the retarded positions of the gravitating bodies (`lenses`).
    pub fn new(
        observed: ObservedSource<'a>,
        position: &Direction,
        instant: &'a Instant,
        effects: &'a ActiveEffects,
        options: &'a ModelOptions,
    ) -> Self {
        let mut source_icrs = DualVec::constant(&position.unit());
        for effect in effects {
            if let Some(Effect::Source(shift_icrs)) = effect {
                source_icrs = (source_icrs + shift_icrs(&observed, source_icrs, instant)).unit();
            }
        }
        let source_itrs = instant.orientation.in_itrs(source_icrs);
        let tangents_itrs = position.tangents().map(|axis| instant.orientation.in_itrs(DualVec::constant(&axis)));
        let motion_itrs_per_s = source_itrs.cross(instant.spin_itrs_per_m) * C_M_PER_S;
        Self {
            observed,
            instant,
            effects,
            options,
            wavefront: Wavefront::new(source_itrs, &instant.solar_system),
            tangents_itrs,
            diurnal_motion_rad_per_s: tangents_itrs.map(|axis| axis.dot(motion_itrs_per_s)),
            lenses: if options.gravitational { Some(Lenses::new(source_itrs, &instant.solar_system)) } else { None },
        }
    }

    /// The geocentric geometry of the scan, from which the arc methods predict arcs: the source's apparent direction,
    /// the derivatives of that direction by α cos δ and δ, and the Earth's orientation.
    ///
    /// Without aberration and light deflection, each derivative would be the unit vector towards east or north on the
    /// sky. The variation of those two effects is added as a finite difference over [`STEP_RAD`].
    pub fn geometry(&self) -> ScanGeometry {
        let orientation = &self.instant.orientation;
        let source = self.wavefront.source_itrs;
        let apparent = self.apparent_itrs(source);
        let apparent_partials_gcrs = self.tangents_itrs.map(|tangent| {
            let stepped = (source + tangent * STEP_RAD).unit();
            let change_of_shift = self.apparent_itrs(stepped) - stepped - (apparent - source);
            orientation.in_gcrs(tangent + change_of_shift * STEP_RAD.recip())
        });
        ScanGeometry {
            apparent_gcrs: orientation.in_gcrs(apparent),
            apparent_partials_gcrs,
            itrs_from_gcrs: orientation.itrs_from_gcrs(),
            spin_axis_itrs: orientation.spin_axis_itrs.value(),
            subdaily_eop: self.instant.subdaily_eop,
        }
    }

    /// The apparent direction at the geocentre of a source in the barycentric direction `source_itrs`: first deflected
    /// by gravity, if that term is on, and then shifted by annual aberration. The result has no rate.
    fn apparent_itrs(&self, source_itrs: DualVec) -> DualVec {
        let deflected = match &self.lenses {
            Some(lenses) => source_itrs + lenses.deflection_itrs(source_itrs),
            None => source_itrs,
        };
        let earth_beta: Vec3 = self.wavefront.earth_beta_itrs.value();
        let inverse_lorentz_factor = (1.0 - earth_beta.norm_squared()).sqrt();
        let aberrated =
            sofars::astro::ab(&deflected.value().into(), &earth_beta.into(), SUN_DISTANCE_AU, inverse_lorentz_factor);
        DualVec::constant(&aberrated.into())
    }
}
