//! Stations on the whole Earth, with their names and any velocities.

use super::svg::{GREY, INK, Strokes, label};
use super::{ColourKey, Figure};
use crate::base::geodetic::Geodetic;
use crate::base::units::Vec3;
use nalgebra::{Matrix2, Vector2};

const CENTRE_PX: [f64; 2] = [500.0, 250.0];
const HALF_WIDTH_PX: f64 = 470.0;
/// The scale bar of the velocities.
const BAR_M_PER_YEAR: f64 = 0.05;
const BAR_PX: f64 = 50.0;
const DOT_PX: f64 = 5.0;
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

fn project(longitude_rad: f64, latitude_rad: f64) -> Vector2<f64> {
    let point = super::hammer::project(longitude_rad, latitude_rad);
    Vector2::from(CENTRE_PX) + Vector2::new(point.x, -point.y) * HALF_WIDTH_PX
}

/// The map: a dot for each station, its name on a leader line, and an arrow for any horizontal velocity.
pub fn station_map(stations: &[MappedStation], caption: &str) -> Figure {
    let places: Vec<Geodetic> = stations.iter().map(|station| Geodetic::of(&station.position_itrs_m)).collect();
    let points: Vec<Vector2<f64>> =
        places.iter().map(|place| project(place.longitude_rad, place.latitude_rad)).collect();
    let (mut dots, mut leaders, mut labels) = (Strokes::default(), Strokes::default(), String::new());
    // No name may cover a station's dot.
    let mut taken: Vec<Taken> = points.iter().map(|&centre| Taken { centre, width_px: DOT_PX }).collect();
    for (station, &at) in stations.iter().zip(&points) {
        dots.line([at.into()]);
        let width_px = LETTER_PX * station.name.chars().count() as f64;
        let centre = free_place(at, width_px, &taken);
        taken.push(Taken { centre, width_px });
        leaders.line([at.into(), [at.x.clamp(centre.x - width_px / 2.0, centre.x + width_px / 2.0), centre.y]]);
        labels += &label(centre.into(), "middle", station.name);
    }
    let mut kinds = velocity_arrows(stations, &places);
    if let Some(first) = kinds.first_mut() {
        first.strokes.line([[20.0, 480.0], [20.0 + BAR_PX, 480.0]]);
        labels += &label([26.0 + BAR_PX, 480.0], "start", &format!("{} mm/yr", BAR_M_PER_YEAR * 1e3));
    }
    let arrows = kinds.iter().map(|kind| kind.strokes.element(kind.key.colour, 1.8, 1.0)).collect();
    let layers = [graticule(), leaders.element(GREY, 0.8, 1.0), arrows, dots.element(INK, DOT_PX, 1.0), labels];
    Figure::of_svg(
        format!(r#"<svg class="wide" viewBox="0 0 1000 500" fill="{INK}">{}</svg>"#, layers.concat()),
        caption,
        kinds.into_iter().map(|kind| kind.key).collect(),
    )
}

/// The arrows of the estimated velocities, then those of the kept ones. A kind that no station has is left out.
fn velocity_arrows(stations: &[MappedStation], places: &[Geodetic]) -> Vec<Arrows> {
    let mut estimated = Arrows { key: ColourKey::new(1, "estimated velocity"), strokes: Strokes::default() };
    let mut kept = Arrows { key: ColourKey::new(0, "a priori velocity, kept"), strokes: Strokes::default() };
    for (station, place) in stations.iter().zip(places) {
        if let Some(velocity) = station.velocity {
            let arrows = if velocity.is_estimated { &mut estimated } else { &mut kept };
            draw_velocity(&mut arrows.strokes, place, velocity.itrs_m_per_year);
        }
    }
    [estimated, kept].into_iter().filter(|arrows| !arrows.strokes.is_empty()).collect()
}

/// Draws the horizontal part of a velocity, along the directions that east and north have at its place on the map.
fn draw_velocity(strokes: &mut Strokes, place: &Geodetic, velocity_itrs_m_per_year: Vec3) {
    let Geodetic { longitude_rad, latitude_rad, .. } = *place;
    let at = project(longitude_rad, latitude_rad);
    let east_and_north = [project(longitude_rad + 1e-4, latitude_rad), project(longitude_rad, latitude_rad + 1e-4)];
    let axes = Matrix2::from_columns(&east_and_north.map(|moved| (moved - at).normalize()));
    let [east, north, _] = place.east_north_up_itrs().map(|axis| axis.dot(&velocity_itrs_m_per_year));
    let step = (axes * Vector2::new(east, north) * BAR_PX / BAR_M_PER_YEAR).cap_magnitude(3.0 * BAR_PX);
    strokes.line([at.into(), (at + step).into()]);
    strokes.arrow_head(at, step, 6.0);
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

fn point(longitude_deg: i32, latitude_deg: i32) -> [f64; 2] {
    project(f64::from(longitude_deg).to_radians(), f64::from(latitude_deg).to_radians()).into()
}

/// Meridians every 60° and parallels every 30°.
fn graticule() -> String {
    let mut lines = Strokes::default();
    for longitude_deg in (-180..=180).step_by(60) {
        lines.line((-90..=90).step_by(5).map(|latitude_deg| point(longitude_deg, latitude_deg)));
    }
    for latitude_deg in (-60..=60).step_by(30) {
        lines.line((-180..=180).step_by(10).map(|longitude_deg| point(longitude_deg, latitude_deg)));
    }
    lines.element("#d5dae1", 1.0, 1.0)
}
