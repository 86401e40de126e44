//! National Instruments' TDMS. A group is a table of its channels.

mod segments;

use crate::array::{Store, Values, read_runs};
use crate::catalog::{Attribute, Catalog, Content, Variable};
use crate::error::Parsed;
use crate::shared::Shared;
use segments::{Object, Piece, Sample};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// The source of a scale that acts on the stored numbers.
const RAW: f64 = u32::MAX as f64;
const MOST_SCALES: usize = 64;

#[derive(Clone)]
struct Channel {
    file: Shared,
    pieces: Arc<Vec<Piece>>,
    /// The coefficients of polynomials that are applied in turn, each from its constant up.
    scales: Vec<Vec<f64>>,
}

impl Store for Channel {
    fn read(&mut self, _: usize, places: Range<u64>) -> Parsed<Values> {
        let first = self.pieces.partition_point(|piece| piece.first + piece.count <= places.start);
        let mut values = Vec::new();
        for piece in self.pieces[first..].iter().take_while(|piece| piece.first < places.end) {
            let within = places.start.saturating_sub(piece.first)
                ..(places.end - piece.first).min(piece.count);
            values.extend(piece.sample.decode(&read_runs(&self.file, &piece.runs(within))?));
        }
        for scale in &self.scales {
            let scaled = |value: f64| {
                scale.iter().rev().fold(0.0, |sum, coefficient| sum * value + coefficient)
            };
            values.iter_mut().for_each(|value| *value = scaled(*value));
        }
        Ok(Values::Real(values))
    }
}

/// The number of the last scale that a channel, a group or a file states, if its values are yet to be scaled.
fn last_scale(holder: &Variable) -> Option<f64> {
    let number = |name: &str| {
        name.strip_prefix("NI_Scale[")?.strip_suffix("]_Scale_Type")?.parse::<u32>().ok()
    };
    let greatest =
        || holder.attributes.iter().filter_map(|(name, _)| number(name)).max().map(f64::from);
    let last =
        holder.numbers("NI_Number_Of_Scales").first().map(|count| count - 1.0).or_else(greatest);
    last.filter(|&last| last >= 0.0 && holder.text("NI_Scaling_Status") != "scaled")
}

/// The scales of a holder that lead from the stored numbers to the values; none if one is no polynomial.
fn scales(holder: &Variable) -> Option<Vec<Vec<f64>>> {
    let number = |name: &str| holder.numbers(name).first().copied();
    let (mut source, mut scales) = (last_scale(holder).unwrap_or(RAW), Vec::new());
    while source != RAW {
        let kind = holder.text(&format!("NI_Scale[{source}]_Scale_Type"));
        let part = |name: &str| number(&format!("NI_Scale[{source}]_{kind}_{name}"));
        scales.insert(
            0,
            match kind {
                // The scale that a DAQmx device applied has no type.
                "" => break,
                _ if scales.len() == MOST_SCALES => return None,
                "AdvancedAPI" => vec![0.0, 1.0],
                "Linear" => vec![part("Y_Intercept")?, part("Slope")?],
                "Polynomial" => {
                    (0..MOST_SCALES).map_while(|k| part(&format!("Coefficients[{k}]"))).collect()
                }
                _ => return None,
            },
        );
        source = part("Input_Source").unwrap_or(RAW);
    }
    Some(scales)
}

/// The names in a path such as `/'group'/'channel'`.
fn names(path: &str) -> Vec<String> {
    let inner = path.strip_prefix("/'").and_then(|rest| rest.strip_suffix('\''));
    inner.map_or(Vec::new(), |path| {
        path.splitn(2, "'/'").map(|name| name.replace("''", "'")).collect()
    })
}

/// `holders` are its group and the file, whose scales serve if it has none.
fn channel(file: &Shared, name: &str, object: Object, holders: [&Variable; 2]) -> Variable {
    let way = "export it as CSV, or as HDF5 with npTDMS";
    let mut variable = Variable::new(
        name,
        vec![object.length()],
        Content::Other("of text, or of a rare type".into(), way),
    );
    let has_dates =
        object.pieces.first().is_some_and(|piece| matches!(piece.sample, Sample::Date { .. }));
    variable.attributes = object.properties.into_iter().collect();
    if has_dates {
        variable
            .attributes
            .insert(0, ("units".into(), Attribute::Text("seconds since 1904-01-01".into())));
    }
    let scaled =
        std::iter::once(&variable).chain(holders).find(|holder| last_scale(holder).is_some());
    match scales(scaled.unwrap_or(&variable)) {
        _ if object.is_unreadable => {}
        None => variable.content = Content::Other("scaled by a sensor's own curve".into(), way),
        Some(scales) => {
            let channel = Channel { file: file.clone(), pieces: Arc::new(object.pieces), scales };
            variable.content = Content::Numbers(Box::new(move || Ok(Box::new(channel.clone()))));
        }
    }
    variable
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let (mut catalog, mut groups) = (Catalog::new(), HashMap::new());
    let mut objects = segments::objects(&file)?;
    // The file and its groups come before their channels.
    objects.sort_by_key(|object| names(&object.path).len());
    for object in objects {
        let names = names(&object.path);
        let mut holder = Catalog::ROOT;
        if let Some(group) = names.first() {
            if !groups.contains_key(group) {
                let variable = Variable::new(group, Vec::new(), Content::Record("a group"));
                groups.insert(group.clone(), catalog.add(Catalog::ROOT, "", variable)?);
            }
            holder = groups[group];
        }
        match names.get(1) {
            Some(name) => {
                let holders = [holder, Catalog::ROOT].map(|index| catalog.variable(index));
                catalog.add(holder, "/", channel(&file, name, object, holders))?;
            }
            None => {
                catalog.variable_mut(holder).attributes = object.properties.into_iter().collect()
            }
        }
    }
    Ok(catalog)
}
