//! HDF5, and the two formats that are conventions on it: NetCDF 4 and MATLAB 7.3.

mod dataset;
mod filters;
mod lzf;
mod old_layout;

use super::PLAIN_MATRIX;
use crate::array::{Element, MAX_AXES};
use crate::catalog::{Attribute, Catalog, Content, Variable};
use crate::error::{Fault, Parsed, guarded};
use crate::shared::Shared;
use dataset::{Entry, Slabs, element};
use hdf5_reader::group::Group;
use hdf5_reader::storage::RangeRequestStorage;
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The most that one chunk, or one read, may unpack to.
const MOST_BYTES: usize = 1 << 30;
/// How NetCDF starts the name of a dimension that has no coordinates.
const BARE_DIMENSION: &str = "This is a netCDF dimension but not";

impl From<hdf5_reader::error::Error> for Fault {
    fn from(error: hdf5_reader::error::Error) -> Self {
        Self::new(format!(
            "its HDF5 is cut off, damaged or of a kind that cannot be read ({error}); copy it again, or repack it with `h5repack -f GZIP=1`"
        ))
    }
}

fn attribute(own: hdf5_reader::Attribute) -> Option<(String, Attribute)> {
    let value = match element(&own.datatype) {
        Some(element) => Attribute::Numbers(element.decode(&own.raw_data)),
        None => Attribute::Text(own.read_string().ok()?),
    };
    Some((own.name, value))
}

fn described(name: &str, attributes: Vec<hdf5_reader::Attribute>) -> Variable {
    let mut variable = Variable::new(name, Vec::new(), Content::Group);
    variable.attributes = attributes.into_iter().filter_map(attribute).collect();
    variable
}

/// What a MATLAB variable is, if it is no plain array, struct or cell array.
fn matlab_oddity(variable: &Variable) -> Option<&'static str> {
    let has = |name: &str| !variable.numbers(name).is_empty();
    match variable.text("MATLAB_class") {
        _ if has("MATLAB_sparse") => Some("a sparse matrix"),
        _ if has("MATLAB_object_decode") => Some("an object, such as a table"),
        "char" => Some("text"),
        _ => None,
    }
}

#[derive(Clone)]
enum Node {
    Group(Group),
    Dataset(Arc<Dataset>),
    /// A dataset that cannot be opened.
    Closed,
}

fn members(group: &Group) -> Parsed<Vec<(String, Node)>> {
    let (groups, datasets) = group.member_names()?;
    let as_group = |name: String| Ok((name.clone(), Node::Group(group.group(&name)?)));
    let opened = group.datasets().unwrap_or_default().into_iter();
    let mut opened: HashMap<String, Dataset> =
        opened.map(|own| (own.name().to_owned(), own)).collect();
    let as_dataset = |name: String| {
        let dataset = opened.remove(&name).or_else(|| group.dataset(&name).ok());
        Ok((name, dataset.map_or(Node::Closed, |own| Node::Dataset(Arc::new(own)))))
    };
    datasets.into_iter().map(as_dataset).chain(groups.into_iter().map(as_group)).collect()
}

/// The addresses of the dimension scales of a dataset's axes; none unless each has one.
fn scales(dataset: &Dataset) -> Option<Vec<u64>> {
    let list = dataset.attribute("DIMENSION_LIST").ok()?;
    let first = |reference: &[u8]| {
        let addresses = dataset.resolve_vlen_reference_bytes(reference, 8).ok()?;
        Some(u64::from_le_bytes(*addresses.first_chunk()?))
    };
    let all: Vec<u64> = list
        .raw_data
        .chunks_exact(dataset.vlen_reference_size().max(1))
        .map(first)
        .collect::<Option<_>>()?;
    (all.len() == dataset.ndim()).then_some(all)
}

struct Walk {
    catalog: Catalog,
    is_matlab: bool,
    /// What MATLAB's cells point to, by address.
    cells: HashMap<u64, Node>,
    visited: HashSet<u64>,
    /// The path of each dimension scale, by address; and the scales of each variable that has them.
    dimensions: HashMap<u64, String>,
    scaled: Vec<(usize, Vec<u64>)>,
}

impl Walk {
    fn add(&mut self, parent: usize, joint: &str, name: &str, node: &Node) -> Parsed<()> {
        match node {
            Node::Group(group) => self.add_group(parent, joint, name, group),
            Node::Dataset(dataset) => self.add_dataset(parent, joint, name, dataset),
            Node::Closed => {
                let content = Content::Other(
                    "a damaged or unusual dataset".into(),
                    "copy its values to a new one",
                );
                self.catalog.add(parent, joint, Variable::new(name, Vec::new(), content)).map(drop)
            }
        }
    }

    fn add_members(&mut self, index: usize, group: &Group) -> Parsed<()> {
        let joint = if self.is_matlab { "." } else { "/" };
        for (name, node) in members(group)? {
            if !(self.is_matlab && name.starts_with('#')) {
                self.add(index, joint, &name, &node)?;
            }
        }
        Ok(())
    }

    fn add_group(&mut self, parent: usize, joint: &str, name: &str, group: &Group) -> Parsed<()> {
        if !self.visited.insert(group.address()) {
            return Ok(());
        }
        let mut variable = described(name, group.attributes().unwrap_or_default());
        if let Some(what) = matlab_oddity(&variable) {
            variable.content = Content::Other(what.into(), PLAIN_MATRIX);
            return self.catalog.add(parent, joint, variable).map(drop);
        }
        if self.is_matlab {
            variable.content = Content::Record("a struct");
        }
        let index = self.catalog.add(parent, joint, variable)?;
        self.add_members(index, group)
    }

    fn add_cells(&mut self, index: usize, dataset: &Dataset) -> Parsed<()> {
        for (k, address) in (1..).zip(dataset.read_raw_bytes()?.as_chunks().0) {
            if let Some(node) = self.cells.get(&u64::from_le_bytes(*address)).cloned() {
                self.add(index, "", &format!("{{{k}}}"), &node)?;
            }
        }
        Ok(())
    }

    /// Adds each number of a compound type as a variable.
    fn add_fields(
        &mut self,
        index: usize,
        dataset: &Arc<Dataset>,
        fields: Vec<(String, Option<(usize, Element)>)>,
    ) -> Parsed<()> {
        for (name, field) in fields {
            let content = match field {
                Some(field) => Slabs::content(dataset, Entry::Field(field)),
                None => Content::Other("a field of no plain numbers".into(), "choose another"),
            };
            self.catalog.add(
                index,
                "/",
                Variable::new(&name, dataset.shape().to_vec(), content),
            )?;
        }
        Ok(())
    }

    fn add_dataset(
        &mut self,
        parent: usize,
        joint: &str,
        name: &str,
        dataset: &Arc<Dataset>,
    ) -> Parsed<()> {
        let mut variable = described(name, dataset.attributes());
        variable.shape = dataset.shape().to_vec();
        if self.is_matlab {
            variable.shape.reverse();
            variable.is_reversed = true;
        }
        if !variable.numbers("MATLAB_empty").is_empty() {
            variable.shape = vec![0, 0];
        }
        let is_scale = variable.text("CLASS") == "DIMENSION_SCALE";
        if is_scale {
            let above = self.catalog.variable_mut(parent).path();
            self.dimensions.insert(
                dataset.address(),
                format!("{above}/{name}").trim_start_matches('/').to_owned(),
            );
        }
        if variable.text("NAME").starts_with(BARE_DIMENSION) {
            return Ok(());
        }
        let own_scale = (is_scale && dataset.ndim() == 1).then(|| vec![dataset.address()]);
        let scales = own_scale.or_else(|| scales(dataset));
        let fields = dataset::fields(dataset.dtype());
        let has_cells =
            self.is_matlab && matches!(dataset.dtype(), Datatype::Reference { size: 8, .. });
        variable.content = match (matlab_oddity(&variable), Entry::of(dataset.dtype())) {
            (Some(what), _) => Content::Other(what.into(), PLAIN_MATRIX),
            _ if dataset.ndim() > MAX_AXES => {
                Content::Other("an array of too many axes".into(), "reshape it")
            }
            (_, Some(Entry::Real(stored))) if scales.is_some() => Slabs::content(
                dataset,
                Entry::Real(super::netcdf::conventional(stored, &mut variable)),
            ),
            (_, Some(entry)) => Slabs::content(dataset, entry),
            _ if has_cells => Content::List("a cell array"),
            _ if !fields.is_empty() => Content::Record("a table"),
            _ => Content::Other("text, or of another type than numbers".into(), "choose another"),
        };
        let is_table = matches!(variable.content, Content::Record(_));
        let index = self.catalog.add(parent, joint, variable)?;
        self.scaled.extend(scales.map(|own| (index, own)));
        match (has_cells, is_table) {
            (true, _) => self.add_cells(index, dataset),
            (_, true) => self.add_fields(index, dataset, fields),
            _ => Ok(()),
        }
    }
}

/// `is_listing` holds while only headers are read.
fn open(file: Shared, is_listing: Arc<AtomicBool>) -> Parsed<Hdf5File> {
    let length = file.length();
    let read = move |offset: u64, count: usize| {
        let mut bytes = file.part(offset..offset.saturating_add(count as u64))?;
        if is_listing.load(Ordering::Relaxed) {
            old_layout::mend(&mut bytes);
        }
        Ok(bytes)
    };
    let options = OpenOptions::default()
        .with_filter_registry(filters::registry())
        .with_max_chunk_bytes(MOST_BYTES)
        .with_max_read_bytes(MOST_BYTES);
    let opened = Hdf5File::from_storage_with_options(
        Arc::new(RangeRequestStorage::new(length, read)),
        options,
    )?;
    if opened.superblock().eof_address > length {
        return Err(super::words::damaged("HDF5"));
    }
    Ok(opened)
}

fn walk(file: Shared) -> Parsed<Catalog> {
    let is_matlab = file.part(0..6)? == b"MATLAB";
    let is_listing = Arc::new(AtomicBool::new(true));
    let root = open(file, is_listing.clone())?.root_group()?;
    let cells =
        root.group("#refs#").ok().filter(|_| is_matlab).map(|own| members(&own)).transpose()?;
    let by_address = |(_, node): (String, Node)| match &node {
        Node::Group(group) => Some((group.address(), node)),
        Node::Dataset(dataset) => Some((dataset.address(), node)),
        Node::Closed => None,
    };
    let mut walk = Walk {
        catalog: Catalog::new(),
        is_matlab,
        cells: cells.into_iter().flatten().filter_map(by_address).collect(),
        visited: HashSet::from([root.address()]),
        dimensions: HashMap::new(),
        scaled: Vec::new(),
    };
    *walk.catalog.variable_mut(Catalog::ROOT) =
        described("", root.attributes().unwrap_or_default());
    walk.add_members(Catalog::ROOT, &root)?;
    is_listing.store(false, Ordering::Relaxed);
    for (index, scales) in walk.scaled {
        let paths: Option<Vec<String>> =
            scales.iter().map(|own| walk.dimensions.get(own).cloned()).collect();
        walk.catalog.variable_mut(index).dimensions = paths.unwrap_or_default();
    }
    Ok(walk.catalog)
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    guarded("HDF5 file", || walk(file))
}
