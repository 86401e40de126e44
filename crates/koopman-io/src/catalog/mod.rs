//! What a file of named arrays holds. Each format lists its variables here, and from then on all are
//! read by the same rules.

mod assembly;
mod choice;
mod coordinates;
mod lists;

pub(crate) use coordinates::is_time_name;

use crate::Frame;
use crate::array::{Class, Element, Member, Packing, Store, Stored, count, describe};
use crate::error::{Fault, Parsed, quoted};
use std::collections::HashMap;

/// A file has at most this many variables, nested at most this deep.
const MOST_VARIABLES: usize = 100_000;
const DEEPEST: usize = 32;

pub(crate) type Opener = Box<dyn Fn() -> Parsed<Box<dyn Store>>>;

pub(crate) enum Content {
    Numbers(Opener),
    /// A folder of variables that need not belong together.
    Group,
    /// Variables that belong together, with the format's name for that.
    Record(&'static str),
    /// Trajectories, likewise.
    List(&'static str),
    /// What it is, and the way out.
    Other(String, &'static str),
}

#[derive(Clone, Debug)]
pub(crate) enum Attribute {
    Text(String),
    Numbers(Vec<f64>),
    /// Numbers that are stored as whole ones.
    Integers(Vec<f64>),
}

impl Attribute {
    pub fn stored(element: Element, bytes: &[u8]) -> Self {
        let numbers = element.decode(bytes);
        if element.class == Class::Float { Self::Numbers(numbers) } else { Self::Integers(numbers) }
    }
}

pub(crate) struct Variable {
    pub name: String,
    pub content: Content,
    pub shape: Vec<u64>,
    /// Whether the first axis is the fastest in the file.
    pub is_reversed: bool,
    /// The path of each axis's dimension; empty if they have none.
    pub dimensions: Vec<String>,
    pub attributes: Vec<(String, Attribute)>,
    /// The stored value of an entry that was never written, and the least and greatest that are valid.
    pub unwritten: Option<f64>,
    pub valid: [f64; 2],
    /// What reads it whole, if it is a group that holds a data frame.
    pub frame: Option<Box<dyn Fn() -> Parsed<Frame>>>,
    /// These three are set by the catalog.
    path: String,
    parent: usize,
    children: Vec<usize>,
}

/// The first variable is the file itself, and each comes after its parent.
pub(crate) struct Catalog {
    variables: Vec<Variable>,
    by_path: HashMap<String, usize>,
}

impl From<Stored> for Content {
    fn from(stored: Stored) -> Self {
        Self::Numbers(Box::new(move || stored.clone().checked()))
    }
}

impl Variable {
    pub fn new(name: &str, shape: Vec<u64>, content: Content) -> Self {
        Self {
            name: name.to_owned(),
            content,
            shape,
            is_reversed: false,
            dimensions: Vec::new(),
            attributes: Vec::new(),
            unwritten: None,
            valid: Packing::ALL_VALID,
            frame: None,
            path: String::new(),
            parent: Catalog::ROOT,
            children: Vec::new(),
        }
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn with_number(mut self, name: &str, value: f64) -> Self {
        self.attributes.push((name.to_owned(), Attribute::Numbers(vec![value])));
        self
    }

    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
    }

    /// The text of an attribute; empty if there is none.
    pub fn text(&self, name: &str) -> &str {
        match self.attribute(name) {
            Some(Attribute::Text(text)) => text.trim_end_matches('\0'),
            _ => "",
        }
    }

    /// The numbers of an attribute; empty if there is none.
    pub fn numbers(&self, name: &str) -> &[f64] {
        match self.attribute(name) {
            Some(Attribute::Numbers(numbers) | Attribute::Integers(numbers)) => numbers,
            _ => &[],
        }
    }

    fn stated_fills(&self) -> impl Iterator<Item = f64> {
        let stated = self.numbers("_FillValue").iter().chain(self.numbers("missing_value"));
        stated.copied().filter(|fill| !fill.is_nan())
    }

    fn size(&self) -> u64 {
        if matches!(self.content, Content::Numbers(_)) { count(&self.shape) } else { 0 }
    }

    /// The axis of an array that has at most one that is longer than 1.
    fn vector_axis(&self) -> Option<usize> {
        let longest = (0..self.shape.len()).rev().max_by_key(|&axis| self.shape[axis])?;
        (self.size() > 0 && self.shape[longest] == self.size()).then_some(longest)
    }

    fn is_vector(&self) -> bool {
        self.vector_axis().is_some()
    }

    /// Its rows along an axis, unpacked as the CF conventions say.
    fn along(&self, axis: usize) -> Parsed<Member> {
        let refuse = |problem: String| {
            Err(Fault::new(format!("the variable {} {problem}", quoted(&self.path))))
        };
        let store = match &self.content {
            Content::Numbers(open) => open()?,
            Content::Other(what, way) => {
                return refuse(format!("is {what}, which cannot be read; {way}"));
            }
            _ => return refuse("holds other variables; choose among those".into()),
        };
        if self.size() == 0 {
            return Err(Fault::new(format!(
                "the array of {} is empty: found 0 rows of data, but at least 2 are needed",
                describe(&self.shape)
            )));
        }
        let packing = Packing {
            fills: self.stated_fills().chain(self.unwritten).collect(),
            valid: self.valid,
            scale: self.numbers("scale_factor").first().copied().unwrap_or(1.0),
            offset: self.numbers("add_offset").first().copied().unwrap_or(0.0),
        };
        let shape = if self.shape.is_empty() { &[1][..] } else { &self.shape };
        Ok(Member::new(store, shape, axis, self.is_reversed, packing))
    }

    /// Up to this many first values of a real vector or a single number; none of anything else.
    fn head(&self, most: u64) -> Vec<f64> {
        let read = |axis: usize| self.along(axis).ok()?.read(0..most.min(self.size())).ok();
        let values = self.vector_axis().or((self.size() == 1).then_some(0)).and_then(read);
        values.and_then(|matrix| matrix.real_values().map(<[f64]>::to_vec)).unwrap_or_default()
    }
}

impl Catalog {
    pub const ROOT: usize = 0;

    pub fn new() -> Self {
        Self {
            variables: vec![Variable::new("", Vec::new(), Content::Group)],
            by_path: HashMap::new(),
        }
    }

    /// A file that is one array.
    pub fn of(variable: Variable) -> Parsed<Self> {
        let mut catalog = Self::new();
        catalog.add(Self::ROOT, "", variable)?;
        Ok(catalog)
    }

    /// Adds a variable, whose path is its parent's, the `joint`, and its name. Returns its index.
    pub fn add(&mut self, parent: usize, joint: &str, mut variable: Variable) -> Parsed<usize> {
        if self.variables.len() > MOST_VARIABLES || self.lineage(parent).count() > DEEPEST {
            return Err(Fault::new(format!(
                "it has more than {MOST_VARIABLES} variables, or nests them more than {DEEPEST} deep; save the one you need alone"
            )));
        }
        let (index, joint) = (self.variables.len(), if parent == Self::ROOT { "" } else { joint });
        variable.path = format!("{}{joint}{}", self.variables[parent].path, variable.name);
        variable.parent = parent;
        self.by_path.entry(variable.path.clone()).or_insert(index);
        self.variables[parent].children.push(index);
        self.variables.push(variable);
        Ok(index)
    }

    pub fn variable(&self, index: usize) -> &Variable {
        &self.variables[index]
    }

    pub fn variable_mut(&mut self, index: usize) -> &mut Variable {
        &mut self.variables[index]
    }

    /// Makes the last container that was added to the root a variable that cannot be read.
    pub fn give_up(&mut self, index: usize, what: &str, way: &'static str) {
        for dropped in self.variables.split_off(index + 1) {
            self.by_path.remove(&dropped.path);
        }
        self.variables[index].children.clear();
        self.variables[index].content = Content::Other(what.to_owned(), way);
    }

    /// A variable and those that hold it, up to the file.
    fn lineage(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(index), |&place| {
            (place != Self::ROOT).then(|| self.variables[place].parent)
        })
    }

    /// The variables beside one, and then those beside each that holds it. A list's are apart.
    fn neighbours(&self, index: usize) -> impl Iterator<Item = usize> {
        let holders = self.lineage(index).skip(1).map(|place| &self.variables[place]);
        let holders = holders.filter(|holder| !matches!(holder.content, Content::List(_)));
        holders
            .flat_map(|holder| holder.children.iter().copied())
            .filter(move |&place| place != index)
    }

    /// The variables inside one, at any depth.
    fn inside(&self, index: usize) -> Vec<usize> {
        let with_own = |&child: &usize| std::iter::once(child).chain(self.inside(child));
        self.variables[index].children.iter().flat_map(with_own).collect()
    }

    /// The variable with this path, in any letter case.
    fn find(&self, path: &str) -> Option<usize> {
        let bare = path.trim().trim_start_matches('/');
        let any_case =
            || self.variables.iter().position(|variable| variable.path.eq_ignore_ascii_case(bare));
        self.by_path.get(path).or(self.by_path.get(bare)).copied().or_else(any_case)
    }

    /// The array that a name means, seen from another variable.
    fn find_near(&self, name: &str, index: usize) -> Option<usize> {
        let beside = self.neighbours(index).find(|&place| self.variables[place].name == name);
        let is_number = name.parse::<usize>().is_ok();
        beside
            .or_else(|| self.find(name))
            .filter(|&place| self.variables[place].size() > 0 && !is_number)
    }
}
