//! Observables written as formulas, compiled to a postfix program and run on a block of states.

mod parser;

use crate::{C64, Matrix, Result};
use serde::{Deserialize, Serialize};

type Function = (&'static str, fn(f64) -> f64, fn(C64) -> C64);

/// The functions of one argument: on real numbers, and on complex ones.
const FUNCTIONS: &[Function] = &[
    ("sin", f64::sin, C64::sin),
    ("cos", f64::cos, C64::cos),
    ("tan", f64::tan, C64::tan),
    ("asin", f64::asin, C64::asin),
    ("acos", f64::acos, C64::acos),
    ("atan", f64::atan, C64::atan),
    ("sinh", f64::sinh, C64::sinh),
    ("cosh", f64::cosh, C64::cosh),
    ("tanh", f64::tanh, C64::tanh),
    ("asinh", f64::asinh, C64::asinh),
    ("acosh", f64::acosh, C64::acosh),
    ("atanh", f64::atanh, C64::atanh),
    ("exp", f64::exp, C64::exp),
    ("log", f64::ln, C64::ln),
    ("ln", f64::ln, C64::ln),
    ("log2", f64::log2, C64::log2),
    ("log10", f64::log10, C64::log10),
    ("sqrt", f64::sqrt, C64::sqrt),
    ("abs", f64::abs, |z| z.norm().into()),
    (
        "sign",
        |x| if x == 0.0 { x } else { x.signum() },
        |z| if z.norm() == 0.0 { z } else { z / z.norm() },
    ),
    ("floor", f64::floor, |z| C64::new(z.re.floor(), z.im.floor())),
    ("conj", |x| x, |z| z.conj()),
    ("re", |x| x, |z| z.re.into()),
    ("real", |x| x, |z| z.re.into()),
    ("im", |_| 0.0, |z| z.im.into()),
    ("imag", |_| 0.0, |z| z.im.into()),
    ("arg", |x| 0f64.atan2(x), |z| z.arg().into()),
];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
}

impl Binary {
    fn apply(self, a: C64, b: C64, complex: bool) -> C64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply if complex => a * b,
            Self::Multiply => (a.re * b.re).into(),
            Self::Divide if complex => a / b,
            Self::Divide => (a.re / b.re).into(),
            Self::Power if !complex => a.re.powf(b.re).into(),
            Self::Power if b.im == 0.0 && f64::from(b.re as i16) == b.re => a.powi(b.re as i32),
            Self::Power => a.powc(b),
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN.into(),
            Self::Atan2 => a.re.atan2(b.re).into(),
            Self::Min => a.re.min(b.re).into(),
            Self::Max => a.re.max(b.re).into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Step {
    Number(C64),
    Variable(usize),
    Negate,
    Call(String),
    Binary(Binary),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Formula {
    text: String,
    program: Vec<Step>,
}

impl Formula {
    pub fn parse(text: &str, variables: usize, names: &[String]) -> Result<Self> {
        Ok(Self { text: text.trim().to_owned(), program: parser::compile(text, variables, names)? })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn is_complex(&self) -> bool {
        self.program.iter().any(|step| matches!(step, Step::Number(z) if z.im != 0.0))
    }

    /// The value at each state. A real formula at real states stays real: √−1 is NaN.
    pub fn evaluate(&self, states: &Matrix) -> Vec<C64> {
        self.run(states).unwrap_or_else(|| vec![f64::NAN.into(); states.rows()])
    }

    fn run(&self, states: &Matrix) -> Option<Vec<C64>> {
        let complex = self.is_complex() || states.is_complex();
        let mut stack: Vec<Vec<C64>> = Vec::new();
        for step in &self.program {
            match step {
                Step::Number(z) => stack.push(vec![*z; states.rows()]),
                Step::Variable(j) => stack.push(states.col(*j).complex_values().into_owned()),
                // Subtracting from 0 keeps +0 as the imaginary part, and so the side of a branch cut.
                Step::Negate => stack.last_mut()?.iter_mut().for_each(|z| *z = C64::default() - *z),
                Step::Call(name) => {
                    let (_, on_real, on_complex) =
                        FUNCTIONS.iter().find(|function| function.0 == name)?;
                    stack.last_mut()?.iter_mut().for_each(|z| {
                        *z = if complex { on_complex(*z) } else { on_real(z.re).into() }
                    });
                }
                Step::Binary(operation) => {
                    let right = stack.pop()?;
                    stack
                        .last_mut()?
                        .iter_mut()
                        .zip(right)
                        .for_each(|(a, b)| *a = operation.apply(*a, b, complex));
                }
            }
        }
        stack.pop()
    }
}
