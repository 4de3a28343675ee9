//! Stations on a map of the Earth or of their region, with their names and any velocities.

use super::earth_view::{CENTRE_PX, EarthView};
use super::svg::{INK, Strokes, label};
use super::{ColourKey, Figure};
use crate::base::geodetic::Geodetic;
use crate::base::units::Vec3;
use nalgebra::{Matrix2, Vector2};

/// The scale bar of the velocities.
const BAR_M_PER_YEAR: f64 = 0.05;
const BAR_PX: f64 = 50.0;
/// An arrow is cut to this length, which is beyond the speed of any plate that carries an antenna.
const LONGEST_ARROW_PX: f64 = 3.0 * BAR_PX;
const DOT_PX: f64 = 5.0;
/// Two dots are at least this far apart, so that the heads of two parallel arrows do not touch.
const APART_PX: f64 = 7.0;
/// The width of a letter and the height of a line, for keeping the names apart.
const LETTER_PX: f64 = 8.5;
const LINE_PX: f64 = 13.0;
/// A name is put at most so many lines above or below its station.
const MAX_LINES_AWAY: i32 = 11;

/// One station on the map.
pub struct MappedStation<'a> {
    pub name: &'a str,
    pub position_itrs_m: Vec3,
    pub velocity: Option<MappedVelocity>,
}

/// A station's velocity.
#[derive(Clone, Copy)]
pub struct MappedVelocity {
    pub itrs_m_per_year: Vec3,
    /// False if the a priori velocity is kept.
    pub is_estimated: bool,
}

/// Where a station is drawn.
struct Spot {
    at: Vector2<f64>,
    /// From the dot to the tip of the arrow, before that is cut. It is zero without a velocity.
    arrow_px: Vector2<f64>,
    /// It is drawn beside its place, which another station has taken.
    is_moved: bool,
}

/// The arrows of one kind of velocity.
struct Arrows {
    key: ColourKey,
    strokes: Strokes,
}

/// A stretch of one line of text that a name or a dot takes up.
struct Taken {
    centre: Vector2<f64>,
    width_px: f64,
}

impl Taken {
    fn overlaps(&self, other: &Self) -> bool {
        let apart = (self.centre - other.centre).abs();
        apart.x < self.width_px.midpoint(other.width_px) && apart.y < LINE_PX
    }

    fn is_on_the_map(&self) -> bool {
        (self.centre.x - CENTRE_PX[0]).abs() + self.width_px / 2.0 < CENTRE_PX[0] && self.centre.y > LINE_PX
    }
}

/// The map: a dot for each station, its name on a leader line, and an arrow for any horizontal velocity.
pub fn station_map(stations: &[MappedStation], caption: &str) -> Figure {
    let places: Vec<Geodetic> = stations.iter().map(|station| Geodetic::of(&station.position_itrs_m)).collect();
    let view = EarthView::of(&places);
    let mut spots: Vec<Spot> = Vec::new();
    for (station, place) in stations.iter().zip(&places) {
        spots.push(Spot::new(&view, place, station.velocity).beside(&spots));
    }
    let (mut dots, mut leaders, mut labels) = (Strokes::default(), Strokes::default(), String::new());
    let mut taken: Vec<Taken> = spots.iter().flat_map(Spot::taken).collect();
    for (station, &Spot { at, .. }) in stations.iter().zip(&spots) {
        dots.line([at.into()]);
        let width_px = LETTER_PX * station.name.chars().count() as f64;
        let centre = free_place(at, width_px, &taken);
        taken.push(Taken { centre, width_px });
        leaders.line([at.into(), [at.x.clamp(centre.x - width_px / 2.0, centre.x + width_px / 2.0), centre.y]]);
        labels += &label(centre.into(), "middle", station.name);
    }
    let mut kinds = velocity_arrows(stations, &spots);
    if let Some(first) = kinds.first_mut() {
        first.strokes.line([[20.0, 480.0], [20.0 + BAR_PX, 480.0]]);
        labels += &label([26.0 + BAR_PX, 480.0], "start", &format!("{} mm/yr", BAR_M_PER_YEAR * 1e3));
    }
    let arrows = kinds.iter().map(|kind| kind.strokes.element(kind.key.colour, 1.8, 1.0)).collect();
    let layers = [view.background(), leaders.element(INK, 0.6, 0.7), arrows, dots.element(INK, DOT_PX, 1.0), labels];
    Figure::of_svg(
        format!(r#"<svg class="wide" viewBox="0 0 1000 500" fill="{INK}">{}</svg>"#, layers.concat()),
        format!("{caption} {}", legend(&view, &spots)),
        kinds.into_iter().map(|kind| kind.key).collect(),
    )
}

/// What the map's lines are, and what is not drawn as it is.
fn legend(view: &EarthView, spots: &[Spot]) -> String {
    let mut legend = format!("The grid has steps of {}°, and the coasts are Natural Earth's.", view.grid_step_deg());
    let moved = spots.iter().filter(|spot| spot.is_moved).count();
    if moved > 0 {
        legend += &format!(" {moved} station(s) are drawn beside their place, so as not to hide a neighbour.");
    }
    let cut = spots.iter().filter(|spot| spot.arrow_px.norm() > LONGEST_ARROW_PX).count();
    if cut > 0 {
        legend += &format!(" {cut} arrow(s) are cut to {:.0} mm/yr.", LONGEST_ARROW_PX / BAR_PX * BAR_M_PER_YEAR * 1e3);
    }
    legend
}

/// The arrows of the estimated velocities, then those of the kept ones. A kind that no station has is left out.
fn velocity_arrows(stations: &[MappedStation], spots: &[Spot]) -> Vec<Arrows> {
    let mut estimated = Arrows { key: ColourKey::new(1, "estimated velocity"), strokes: Strokes::default() };
    let mut kept = Arrows { key: ColourKey::new(0, "a priori velocity, kept"), strokes: Strokes::default() };
    for (station, spot) in stations.iter().zip(spots) {
        if let Some(velocity) = station.velocity {
            let arrows = if velocity.is_estimated { &mut estimated } else { &mut kept };
            let step = spot.arrow_px.cap_magnitude(LONGEST_ARROW_PX);
            arrows.strokes.line([spot.at.into(), (spot.at + step).into()]);
            arrows.strokes.arrow_head(spot.at, step, 6.0);
        }
    }
    [estimated, kept].into_iter().filter(|arrows| !arrows.strokes.is_empty()).collect()
}

impl Spot {
    /// A station at its place. Its horizontal velocity is laid along the directions that east and north have there.
    fn new(view: &EarthView, place: &Geodetic, velocity: Option<MappedVelocity>) -> Self {
        const STEP_RAD: f64 = 1e-7;
        let Geodetic { longitude_rad, latitude_rad, .. } = *place;
        let at = view.project(longitude_rad, latitude_rad);
        let Some(velocity) = velocity else { return Self { at, arrow_px: Vector2::zeros(), is_moved: false } };
        let east_and_north = [
            view.project(longitude_rad + STEP_RAD, latitude_rad),
            view.project(longitude_rad, latitude_rad + STEP_RAD),
        ];
        let axes = Matrix2::from_columns(&east_and_north.map(|moved| (moved - at).normalize()));
        let [east, north, _] = place.east_north_up_itrs().map(|axis| axis.dot(&velocity.itrs_m_per_year));
        // The two directions are not at right angles far from the centre, which must not change the length.
        let direction = (axes * Vector2::new(east, north)).try_normalize(0.0).unwrap_or_default();
        Self { at, arrow_px: direction * east.hypot(north) * BAR_PX / BAR_M_PER_YEAR, is_moved: false }
    }

    /// The dot and some points along the arrow, which no name may cover.
    fn taken(&self) -> [Taken; 4] {
        let arrow_px = self.arrow_px.cap_magnitude(LONGEST_ARROW_PX);
        [0.0, 0.33, 0.67, 1.0].map(|share| Taken { centre: self.at + arrow_px * share, width_px: DOT_PX })
    }

    /// Moves it across its arrow, until it is clear of the `others`. Twins then have their arrows side by side.
    fn beside(mut self, others: &[Self]) -> Self {
        let across = Vector2::new(-self.arrow_px.y, self.arrow_px.x).try_normalize(0.0).unwrap_or_else(Vector2::y);
        // Each of the others blocks a stretch of at most twice that distance.
        for _ in 0..=2 * others.len() * APART_PX as usize {
            if !others.iter().any(|other| (other.at - self.at).norm() < APART_PX) {
                break;
            }
            self.at += across;
            self.is_moved = true;
        }
        self
    }
}

/// The centre for a name beside a point: the nearest place to its left or right that overlaps nothing. If there is
/// none, it is the point itself.
fn free_place(at: Vector2<f64>, width_px: f64, taken: &[Taken]) -> Vector2<f64> {
    for line in (0..=MAX_LINES_AWAY).flat_map(|lines_away| [lines_away, -lines_away]) {
        for side in [-1.0, 1.0] {
            let centre = at + Vector2::new(side * (width_px / 2.0 + 8.0), (f64::from(line) + 0.7) * LINE_PX);
            let place = Taken { centre, width_px };
            if place.is_on_the_map() && !taken.iter().any(|other| place.overlaps(other)) {
                return centre;
            }
        }
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arrows_of_twins_lie_side_by_side() {
        let place = Geodetic::of(&Vec3::new(4.07e6, 0.93e6, 4.80e6));
        let view = EarthView::of(&[place]);
        let itrs_m_per_year = place.east_north_up_itrs()[0] * BAR_M_PER_YEAR;
        let velocity = Some(MappedVelocity { itrs_m_per_year, is_estimated: true });
        let spots = [Spot::new(&view, &place, velocity)];
        let twin = Spot::new(&view, &place, velocity).beside(&spots);
        assert!((twin.arrow_px - Vector2::new(BAR_PX, 0.0)).norm() < 0.01);
        assert!((twin.at - spots[0].at).y.abs() > APART_PX - 0.01);
        assert!(legend(&view, &[twin]).contains("1 station(s) are drawn beside"));
    }
}
