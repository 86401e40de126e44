//! HDF5, and the two formats that are conventions on it: NetCDF 4 and MATLAB 7.3.

mod chunks;
mod dataset;
mod filters;
mod frames;
mod lzf;
mod old_layout;
mod types;

use super::PLAIN_MATRIX;
use crate::array::MAX_AXES;
use crate::catalog::{Attribute, Catalog, Content, Variable};
use crate::error::{Fault, Parsed, guarded};
use crate::shared::Shared;
use dataset::Slabs;
use hdf5_reader::group::Group;
use hdf5_reader::storage::RangeRequestStorage;
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use types::{Entry, Field, element};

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

fn attribute(found: hdf5_reader::Attribute) -> Option<(String, Attribute)> {
    let value = match element(&found.datatype) {
        Some(element) => Attribute::stored(element, &found.raw_data),
        None => Attribute::Text(found.read_string().ok()?),
    };
    Some((found.name, value))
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
        opened.map(|dataset| (dataset.name().to_owned(), dataset)).collect();
    let as_dataset = |name: String| {
        let dataset = opened.remove(&name).or_else(|| group.dataset(&name).ok());
        Ok((name, dataset.map_or(Node::Closed, |dataset| Node::Dataset(Arc::new(dataset)))))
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

/// Whether a struct's fields are lists of references, and not arrays or cell arrays, which have a class.
fn is_struct_array(group: &Group) -> Parsed<bool> {
    let lists_values = |(_, node): &(String, Node)| matches!(node, Node::Dataset(field) if has_references(field) && field.attribute("MATLAB_class").is_err());
    Ok(members(group)?.iter().any(lists_values))
}

fn has_references(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Reference { size: 8, .. })
}

struct Walk {
    file: Arc<Hdf5File>,
    catalog: Catalog,
    is_matlab: bool,
    /// What MATLAB's cells point to, by address.
    cells: HashMap<u64, Node>,
    visited: HashSet<u64>,
    /// The path of each dimension scale, by address; and the scales of each variable that has them.
    dimensions: HashMap<u64, String>,
    scaled: Vec<(usize, Vec<u64>, Option<Slabs>)>,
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
        if ["frame", "series"].iter().any(|kind| variable.text("pandas_type").starts_with(kind)) {
            let group = group.clone();
            variable.frame = Some(Box::new(move || guarded("HDF5 file", || frames::frame(&group))));
        }
        if self.is_matlab {
            variable.content = Content::Record("a struct");
        }
        let index = self.catalog.add(parent, joint, variable)?;
        match self.is_matlab && is_struct_array(group)? {
            true => self.add_structs(index, group),
            false => self.add_members(index, group),
        }
    }

    /// What a dataset of MATLAB's references points to.
    fn targets(&self, dataset: &Dataset) -> Parsed<Vec<Option<Node>>> {
        let target = |address: &[u8; 8]| self.cells.get(&u64::from_le_bytes(*address)).cloned();
        Ok(dataset.read_raw_bytes()?.as_chunks().0.iter().map(target).collect())
    }

    fn add_cells(&mut self, index: usize, dataset: &Dataset) -> Parsed<()> {
        for (k, target) in (1..).zip(self.targets(dataset)?) {
            target.iter().try_for_each(|node| self.add(index, "", &format!("{{{k}}}"), node))?;
        }
        Ok(())
    }

    /// Adds each struct of an array, whose fields each list their values.
    fn add_structs(&mut self, index: usize, group: &Group) -> Parsed<()> {
        self.catalog.variable_mut(index).content = Content::List("a struct array");
        let field = |dataset: &Dataset| Ok((dataset.name().to_owned(), self.targets(dataset)?));
        let fields: Vec<_> = group.datasets()?.iter().map(field).collect::<Parsed<_>>()?;
        for k in 0..fields.iter().map(|(_, values)| values.len()).min().unwrap_or(0) {
            let one =
                Variable::new(&format!("({})", k + 1), Vec::new(), Content::Record("a struct"));
            let holder = self.catalog.add(index, "", one)?;
            for (name, values) in &fields {
                values[k].iter().try_for_each(|node| self.add(holder, ".", name, node))?;
            }
        }
        Ok(())
    }

    /// Gives each variable its dimensions. One that is shorter than another along an unlimited one ends in a gap.
    fn share_dimensions(&mut self) {
        let mut lengths: HashMap<u64, u64> = HashMap::new();
        for (_, scales, slabs) in &self.scaled {
            for (scale, &length) in scales.iter().zip(slabs.iter().flat_map(|slabs| &slabs.shape)) {
                lengths
                    .entry(*scale)
                    .and_modify(|most| *most = length.max(*most))
                    .or_insert(length);
            }
        }
        for (index, scales, slabs) in self.scaled.drain(..) {
            let paths: Option<Vec<String>> =
                scales.iter().map(|scale| self.dimensions.get(scale).cloned()).collect();
            let variable = self.catalog.variable_mut(index);
            variable.dimensions = paths.unwrap_or_default();
            let Some(mut slabs) = slabs else { continue };
            for (axis, &largest) in slabs.dataset.max_dims().unwrap_or_default().iter().enumerate()
            {
                if largest == u64::MAX {
                    slabs.shape[axis] = lengths[&scales[axis]];
                }
            }
            (variable.shape, variable.content) = (slabs.shape.clone(), slabs.into());
        }
    }

    /// Adds each number of a compound type as a variable.
    fn add_fields(
        &mut self,
        index: usize,
        dataset: &Arc<Dataset>,
        fields: Vec<(String, Option<Field>)>,
    ) -> Parsed<()> {
        for (name, field) in fields {
            let content = match field {
                Some(field) => Slabs::new(&self.file, dataset, Entry::Real(field)).into(),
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
        let fields = types::fields(dataset);
        let has_cells = self.is_matlab && has_references(dataset);
        let refused = filters::refused(&chunks::Storage::of(&self.file, dataset)?.filters);
        let mut entry =
            Entry::of(dataset).filter(|_| refused.is_none() && dataset.ndim() <= MAX_AXES);
        if let (Some(Entry::Real(field)), Some(_)) = (&mut entry, &scales) {
            field.element = super::netcdf::conventional(field.element, &mut variable);
        }
        let slabs = entry.map(|entry| Slabs::new(&self.file, dataset, entry));
        variable.content = match (matlab_oddity(&variable), refused, slabs.clone()) {
            (Some(what), ..) => Content::Other(what.into(), PLAIN_MATRIX),
            (_, Some(filter), _) => Content::Other(
                format!("compressed with {filter}"),
                "repack it with `h5repack -f GZIP=1`, or load it in Python",
            ),
            (.., Some(slabs)) => slabs.into(),
            _ if dataset.ndim() > MAX_AXES => {
                Content::Other("an array of too many axes".into(), "reshape it")
            }
            _ if element(dataset.dtype()).is_some() => Content::Other(
                "of floats that are not IEEE's".into(),
                "save it as float32 or float64",
            ),
            _ if has_cells => Content::List("a cell array"),
            _ if !fields.is_empty() => Content::Record("a table"),
            _ => Content::Other("text, or of another type than numbers".into(), "choose another"),
        };
        let is_table = matches!(variable.content, Content::Record(_));
        let index = self.catalog.add(parent, joint, variable)?;
        self.scaled.extend(scales.map(|scales| (index, scales, slabs)));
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
    let file = Arc::new(open(file, is_listing.clone())?);
    let root = file.root_group()?;
    let cells =
        root.group("#refs#").ok().filter(|_| is_matlab).map(|group| members(&group)).transpose()?;
    let by_address = |(_, node): (String, Node)| match &node {
        Node::Group(group) => Some((group.address(), node)),
        Node::Dataset(dataset) => Some((dataset.address(), node)),
        Node::Closed => None,
    };
    let mut walk = Walk {
        file,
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
    walk.share_dimensions();
    Ok(walk.catalog)
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    guarded("HDF5 file", || walk(file))
}
