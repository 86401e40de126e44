//! A recursive-descent parser for
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name | "`" name "`" | name "(" sum [ "," sum ] ")" | "(" sum ")"
//! ```

use super::{Binary, FUNCTIONS, Step};
use crate::{C64, Error, Result};

/// Far above any formula that a person writes, and far below the stack's limit.
const MAX_DEPTH: usize = 100;
const MAX_LENGTH: usize = 100_000;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    variables: usize,
    names: &'a [String],
    depth: usize,
    program: Vec<Step>,
}

pub(super) fn compile(text: &str, variables: usize, names: &[String]) -> Result<Vec<Step>> {
    let mut parser = Parser { text, rest: text, variables, names, depth: 0, program: Vec::new() };
    if text.len() > MAX_LENGTH {
        return Err(parser.error(format!("it is longer than {MAX_LENGTH} bytes; split it")));
    }
    parser.sum()?;
    if !parser.rest.trim().is_empty() {
        return Err(parser.error("expected an operator here; write products with *"));
    }
    Ok(parser.program)
}

impl<'a> Parser<'a> {
    fn error(&self, problem: impl Into<String>) -> Error {
        let mut text: String = self.text.chars().take(60).collect();
        if text.len() < self.text.len() {
            text.push('…');
        }
        let position = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Error::Formula { text, position, problem: problem.into() }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(format!("expected `{token}`"))) }
    }

    fn take(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        taken
    }

    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Result<()>,
    ) -> Result<()> {
        operand(self)?;
        while let Some(&(_, operation)) = operators.iter().find(|(token, _)| self.eat(token)) {
            operand(self)?;
            self.program.push(Step::Binary(operation));
        }
        Ok(())
    }

    fn sum(&mut self) -> Result<()> {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<()> {
        self.chain([("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    fn signed(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(format!("it is nested more than {MAX_DEPTH} deep; simplify it")));
        }
        if self.eat("-") {
            self.signed()?;
            self.program.push(Step::Negate);
        } else if self.eat("+") {
            self.signed()?;
        } else {
            self.atom()?;
            if self.eat("^") || self.eat("**") {
                self.signed()?;
                self.program.push(Step::Binary(Binary::Power));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if self.eat("(") {
            self.sum()?;
            return self.expect(")");
        }
        let step = if self.eat("`") {
            let name = self.take(|c| c != '`');
            self.expect("`")?;
            self.name(name)?
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            self.number()?
        } else {
            match self.take(|c| c.is_alphanumeric() || c == '_') {
                "" => return Err(self.error("expected a number, a name or `(`")),
                name if self.eat("(") => self.call(&name.to_lowercase())?,
                name => self.name(name)?,
            }
        };
        self.program.push(step);
        Ok(())
    }

    fn number(&mut self) -> Result<Step> {
        let start = self.rest;
        self.take(|c| c.is_ascii_digit() || c == '.');
        let exponent = self
            .rest
            .strip_prefix(['e', 'E'])
            .map(|rest| rest.strip_prefix(['+', '-']).unwrap_or(rest));
        if let Some(digits) = exponent.filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        {
            self.rest = digits;
            self.take(|c| c.is_ascii_digit());
        }
        let text = &start[..start.len() - self.rest.len()];
        let value = text.parse().ok().filter(|x: &f64| x.is_finite());
        let value = value.ok_or_else(|| self.error(format!("`{text}` is not a finite number")))?;
        let imaginary = self.rest.strip_prefix(['i', 'j']).map(|rest| self.rest = rest).is_some();
        Ok(Step::Number(if imaginary { C64::new(0.0, value) } else { value.into() }))
    }

    fn call(&mut self, name: &str) -> Result<Step> {
        let step = match name {
            "atan2" => Step::Binary(Binary::Atan2),
            "pow" => Step::Binary(Binary::Power),
            "min" => Step::Binary(Binary::Min),
            "max" => Step::Binary(Binary::Max),
            _ if FUNCTIONS.iter().any(|function| function.0 == name) => Step::Call(name.to_owned()),
            _ => {
                let known: Vec<_> = FUNCTIONS.iter().map(|function| function.0).collect();
                return Err(self.error(format!(
                    "`{name}` is no function; use one of {}, atan2, pow, min, max",
                    known.join(", ")
                )));
            }
        };
        self.sum()?;
        if matches!(step, Step::Binary(_)) {
            self.expect(",")?;
            self.sum()?;
        }
        self.expect(")").map(|()| step)
    }

    /// A variable's own name comes first, so a column called `e` or `i` can be used; `1i` is
    /// always the imaginary unit.
    fn name(&self, name: &str) -> Result<Step> {
        let lower = name.to_lowercase();
        let named = self.names.iter().position(|known| known == name);
        let constant = match name {
            "i" => Some(C64::I),
            "pi" => Some(std::f64::consts::PI.into()),
            "e" => Some(std::f64::consts::E.into()),
            _ => None,
        };
        let any_case = || self.names.iter().position(|known| known.to_lowercase() == lower);
        let numbered = || {
            lower
                .strip_prefix('x')?
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
                .filter(|&j| j < self.variables)
        };
        let step = named
            .map(Step::Variable)
            .or(constant.map(Step::Number))
            .or_else(|| any_case().or_else(numbered).map(Step::Variable));
        step.ok_or_else(|| {
            let names: String =
                self.names.iter().take(12).map(|name| format!(", `{name}`")).collect();
            self.error(format!(
                "`{name}` is unknown; use x1 to x{}{names}, i, pi or e",
                self.variables
            ))
        })
    }
}
