//! How one real number is stored.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    Float,
    Signed,
    Unsigned,
}

/// Of 1 to 8 bytes; a float has 2, 4 or 8.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Element {
    pub class: Class,
    pub size: usize,
    pub big_endian: bool,
}

fn half_float(bits: u64) -> f64 {
    let fraction = (bits & 0x3FF) as f64;
    let size = match bits >> 10 & 0x1F {
        0 => fraction * 2f64.powi(-24),
        0x1F if fraction == 0.0 => f64::INFINITY,
        0x1F => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent as i32 - 25),
    };
    if bits & 0x8000 == 0 { size } else { -size }
}

fn each<const SIZE: usize>(bytes: &[u8], number: impl Fn([u8; SIZE]) -> f64) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&chunk| number(chunk)).collect()
}

impl Element {
    /// None if there is no such number.
    pub fn new(class: Class, size: usize, big_endian: bool) -> Option<Self> {
        let exists =
            if class == Class::Float { [2, 4, 8].contains(&size) } else { (1..=8).contains(&size) };
        exists.then_some(Self { class, size, big_endian })
    }

    /// The bits of one number.
    pub fn bits(self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    }

    pub fn number(self, bytes: &[u8]) -> f64 {
        let (bits, unused) = (self.bits(bytes), 64 - 8 * self.size as u32);
        match (self.class, self.size) {
            (Class::Float, 2) => half_float(bits),
            (Class::Float, 4) => f64::from(f32::from_bits(bits as u32)),
            (Class::Float, _) => f64::from_bits(bits),
            (Class::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
            (Class::Unsigned, _) => bits as f64,
        }
    }

    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        match (self.class, self.size, self.big_endian) {
            (Class::Float, 8, false) => each(bytes, f64::from_le_bytes),
            (Class::Float, 8, true) => each(bytes, f64::from_be_bytes),
            (Class::Float, 4, false) => each(bytes, |word| f32::from_le_bytes(word).into()),
            (Class::Float, 4, true) => each(bytes, |word| f32::from_be_bytes(word).into()),
            (Class::Signed, 2, false) => each(bytes, |word| i16::from_le_bytes(word).into()),
            (Class::Signed, 2, true) => each(bytes, |word| i16::from_be_bytes(word).into()),
            _ => bytes.chunks_exact(self.size).map(|word| self.number(word)).collect(),
        }
    }
}
