//! The signal, rebuilt from some of its modes.

use crate::opening::Opening;
use crate::powers::Powers;
use crate::{Analysis, Result};
use koopman_core::internal::Oscillation;
use koopman_core::{Eigenpair, Error, Kind, Matrix, Notice, Setting, Snapshots, message};

/// Windows of delays are formed for this many rows at a time.
const BLOCK: usize = 4096;

fn needs_data(why: &str) -> Error {
    Error::Inputs(message![
        format!("{why}; give the rows to rebuild with "),
        Setting::named("data")
    ])
}

impl Analysis {
    /// For each eigenvalue, whether it or its conjugate is at one of these places.
    fn with_conjugates(&self, places: &[usize]) -> Result<Vec<bool>> {
        let pairs = self.spectrum().eigenpairs();
        let mut chosen = vec![false; pairs.len()];
        for &place in places {
            let why = format!("the spectrum has {}, counted from 0", pairs.len());
            *chosen.get_mut(place).ok_or_else(|| Error::setting("an eigenvalue", place, why))? =
                true;
        }
        for &place in
            places.iter().filter(|&&j| self.spectrum().is_real() && pairs[j].value.im != 0.0)
        {
            let distance = |j: usize| {
                let apart = (pairs[j].value - pairs[place].value.conj()).norm();
                (apart, pairs[j].order.abs_diff(pairs[place].order), j.abs_diff(place))
            };
            let nearer =
                |&a: &usize, &b: &usize| distance(a).partial_cmp(&distance(b)).unwrap_or(a.cmp(&b));
            (0..pairs.len()).min_by(nearer).into_iter().for_each(|twin| chosen[twin] = true);
        }
        Ok(chosen)
    }

    /// The chosen eigenvalues that belong to no nonlinear oscillator.
    fn without_oscillators(&self, chosen: &[bool]) -> Vec<bool> {
        let is_theirs =
            |pair: &Eigenpair| self.model.oscillation().is_some() && pair.lattice.is_some();
        self.spectrum()
            .eigenpairs()
            .iter()
            .zip(chosen)
            .map(|(pair, &chosen)| chosen && !is_theirs(pair))
            .collect()
    }

    /// What the other chosen ones make up at some times: each has the whole of its harmonic.
    fn share_of(&self, oscillation: &Oscillation, chosen: &[bool], times: &[f64]) -> Matrix {
        let pairs = self.spectrum().eigenpairs().iter().zip(chosen).filter(|entry| *entry.1);
        let points = pairs.filter_map(|(pair, _)| oscillation.point_of(pair.value));
        let terms: Vec<usize> = points.flat_map(|(point, _)| point.signal.clone()).collect();
        oscillation.share(times, |term| terms.contains(&term))
    }

    /// What the chosen modes make of the fitted record, in the model's coordinates.
    fn rebuilt_record(&self, chosen: &[bool]) -> Result<(Matrix, Vec<Notice>)> {
        let why = "the model knows the start only of a record of one trajectory without inputs";
        let opening = self.opening.as_ref().ok_or_else(|| needs_data(why))?;
        self.model.check_length(opening.rows)?;
        let chosen_lines = &self.without_oscillators(chosen);
        let (pairs, free) = (self.spectrum().eigenpairs(), self.free(|j| chosen_lines[j]));
        let powers = Powers::new(pairs, &free, self.reduced_modes(&free));
        let ages: Vec<f64> = (0..opening.rows).map(|row| opening.age(row, self.stride)).collect();
        let (before, after) = ages.split_at(ages.partition_point(|&age| age < 0.0));
        let before = powers.sum(before, |j| pairs[j].kind != Some(Kind::Transient));
        let why = "modes that noise drives do not go on by themselves, and are left out";
        let has_driven = chosen_lines.iter().filter(|&&is_chosen| is_chosen).count() > free.len();
        let warning = has_driven.then(|| {
            Notice::advising(
                "driven",
                message![
                    format!("{why}; to get them, give the record with "),
                    Setting::named("data")
                ],
            )
        });
        let mut sum = Matrix::vstack(&[&before, &powers.sum(after, |_| true)]);
        if let Some(oscillation) = self.model.oscillation() {
            let times: Vec<f64> = ages.iter().map(|age| age - oscillation.age).collect();
            sum = &sum + &self.share_of(oscillation, chosen, &times);
        }
        Ok((sum, Vec::from_iter(warning)))
    }

    /// The eigenfunctions at some places, along noise whose gaps and past are taken at its mean.
    fn functions_of_noise(&self, noise: &Matrix, places: &[usize]) -> Result<Matrix> {
        let mean = Snapshots::trajectory(noise.clone()).complete_states().col_means();
        let (finite, with_mean) = (noise.finite_rows(), Matrix::vstack(&[noise, &mean]));
        let past = (self.model.dictionary().window() - 1) * self.stride;
        let block = |first: usize| {
            let source = |row: usize| {
                row.checked_sub(past).filter(|&source| finite[source]).unwrap_or(noise.rows())
            };
            let rows =
                with_mean.select_rows((first..noise.rows().min(first + BLOCK) + past).map(source));
            Ok(self
                .eigenfunctions(&rows)?
                .select_cols(places.iter().copied())
                .select_rows(past..rows.rows()))
        };
        let blocks: Vec<Matrix> =
            (0..noise.rows()).step_by(BLOCK).map(block).collect::<Result<_>>()?;
        Ok(Matrix::vstack(&blocks.iter().collect::<Vec<_>>()))
    }

    /// What the chosen modes make of some states, each by its eigenfunction.
    fn rebuilt_states(&self, chosen: &[bool], states: &Matrix) -> Result<Matrix> {
        let places = || (0..chosen.len()).filter(|&j| chosen[j]);
        let modes = self.spectrum().modes().select_cols(places()).transpose();
        Ok(&self.eigenfunctions_anywhere(states)?.select_cols(places()) * &modes)
    }

    /// What they make of a trajectory. The free ones are fitted to it, and the driven ones follow
    /// their eigenfunctions on what those leave.
    fn rebuilt_trajectory(&self, chosen: &[bool], states: &Matrix) -> Result<Matrix> {
        let Some(run) =
            (self.stride == 1).then(|| self.model.oscillating(states)).transpose()?.flatten()
        else {
            return self.rebuilt_lines(chosen, states);
        };
        let lines = self.rebuilt_lines(&self.without_oscillators(chosen), &run.rest)?;
        Ok(&lines + &self.share_of(&run.oscillation, chosen, &run.times))
    }

    fn rebuilt_lines(&self, chosen: &[bool], states: &Matrix) -> Result<Matrix> {
        let (pairs, dictionary) = (self.spectrum().eigenpairs(), self.model.dictionary());
        Error::check_count("variables in the states", states.cols(), dictionary.variables())?;
        if !states.finite_rows().contains(&true) {
            return Err(Error::NoHistory(1).into());
        }
        let reduced = dictionary.compression().map(|basis| basis.compress(states));
        let ages: Vec<f64> =
            (0..states.rows()).map(|row| row as f64 / self.stride as f64).collect();
        let trusted =
            self.without_oscillators(&pairs.iter().map(Eigenpair::is_trusted).collect::<Vec<_>>());
        let free = self.free(|j| chosen[j] || trusted[j]);
        let driven: Vec<usize> =
            (0..pairs.len()).filter(|j| chosen[*j] && !free.contains(j)).collect();
        let powers = Powers::fitted(pairs, free, &ages, reduced.as_ref().unwrap_or(states));
        let sum = powers.sum(&ages, |j| chosen[j]);
        if driven.is_empty() {
            return Ok(sum);
        }
        let lines = self.in_variables(powers.sum(&ages, |j| Some(j) != self.constant()), false);
        let functions = self.functions_of_noise(&(states - &lines), &driven)?;
        Ok(&sum + &(&functions * &self.spectrum().modes().select_cols(driven).transpose()))
    }

    /// A sum of modes in the original variables, and as real as the data.
    fn in_variables(&self, sum: Matrix, has_mean: bool) -> Matrix {
        let sum = if self.model.tail().is_complex() { sum } else { sum.re() };
        match self.model.dictionary().compression() {
            None => sum,
            Some(compression) if has_mean => compression.expand(&sum),
            Some(compression) => compression.expand_directions(&sum),
        }
    }

    /// The part of the signal that the eigenvalues at some `places` of the spectrum make, with any
    /// warnings. In real data each brings its conjugate.
    ///
    /// It has a row for each of the fitted record's, if that was one trajectory, or for each of
    /// `states`. Those are as for [`Self::eigenfunctions`].
    pub fn reconstruct(
        &self,
        places: &[usize],
        states: Option<&Matrix>,
    ) -> Result<(Matrix, Vec<Notice>)> {
        let chosen = self.with_conjugates(places)?;
        let (sum, warnings) = match states {
            None => self.rebuilt_record(&chosen)?,
            Some(states) if self.is_of_record() && self.input_names().is_empty() => {
                (self.rebuilt_trajectory(&chosen, states)?, Vec::new())
            }
            Some(states) => (self.rebuilt_states(&chosen, states)?, Vec::new()),
        };
        Ok((self.in_variables(sum, self.constant().is_some_and(|j| chosen[j])), warnings))
    }

    /// The time of each row that [`Self::reconstruct`] gives for the fitted record.
    pub fn row_times(&self) -> Vec<f64> {
        let times = |start: &Opening| {
            (0..start.rows)
                .map(|row| start.time + start.age(row, self.stride) * self.dt())
                .collect()
        };
        self.opening.as_ref().map(times).unwrap_or_default()
    }
}
