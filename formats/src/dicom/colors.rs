//! DICOM's 16-bit CIELab (PS3.3 C.10.7.1.1) to sRGB and back, under D65 as dcmqi and highdicom have it.

use voxbake_core::{Mat3, Vec3};

const WHITE: Vec3 = Vec3::new(0.950_47, 1.0, 1.088_83);
const TO_XYZ: Mat3 = Mat3::new(
    0.412_456_4,
    0.357_576_1,
    0.180_437_5,
    0.212_672_9,
    0.715_152_2,
    0.072_175,
    0.019_333_9,
    0.119_192,
    0.950_304_1,
);
/// Where CIELab's curve turns from a line into a cube root.
const KNEE: f64 = 6.0 / 29.0;

pub(super) fn to_rgb([l, a, b]: [u16; 3]) -> [u8; 3] {
    let y = (f64::from(l) / 655.35 + 16.0) / 116.0;
    let bent = Vec3::new(
        y + (f64::from(a) / 257.0 - 128.0) / 500.0,
        y,
        y - (f64::from(b) / 257.0 - 128.0) / 200.0,
    );
    let straight =
        bent.map(|t| if t > KNEE { t * t * t } else { 3.0 * KNEE * KNEE * (t - 4.0 / 29.0) });
    let linear =
        TO_XYZ.try_inverse().expect("the primaries differ") * straight.component_mul(&WHITE);
    let encoded = |part: f64| {
        if part > 0.003_130_8 { 1.055 * libm::pow(part, 1.0 / 2.4) - 0.055 } else { 12.92 * part }
    };
    [0, 1, 2].map(|n| (255.0 * encoded(linear[n])).round() as u8)
}

pub(super) fn to_lab(rgb: [u8; 3]) -> [u16; 3] {
    let decoded = |part: f64| {
        if part > 0.040_45 { libm::pow((part + 0.055) / 1.055, 2.4) } else { part / 12.92 }
    };
    let straight = (TO_XYZ * Vec3::from(rgb.map(|part| decoded(f64::from(part) / 255.0))))
        .component_div(&WHITE);
    let bent = straight.map(|t| {
        if t > KNEE.powi(3) { libm::cbrt(t) } else { t / (3.0 * KNEE * KNEE) + 4.0 / 29.0 }
    });
    let [l, a, b] = [116.0 * bent.y - 16.0, 500.0 * (bent.x - bent.y), 200.0 * (bent.y - bent.z)];
    [l * 655.35, (a + 128.0) * 257.0, (b + 128.0) * 257.0].map(|part| part.round() as u16)
}
