//! A set in RDB, with its graph.
//!
//! ```text
//!  set    | dimensions | nodes | shape's code | flags | [input dimensions | matrix] | node … |
//!  node   | name | [attributes] | components | count of numbers | ID | version << 24 + level | level … | range << 32 + length |
//!  level  | links | most links | ID … | in version 1: the farthest link |
//! ```
//!
//! Nodes are written in version 0, so that Redis works out the farthest links and a snapshot need not.

use std::sync::Arc;

use gyre_hnsw::{Id, Loader, MAX_LEVEL};

use super::projection::Projection;
use super::set::VectorSet;
use super::shape::Shape;
use crate::wire::types::{ModuleReader, ModuleWriter};

const HAS_PROJECTION: u64 = 1;
const HAS_ATTRIBUTES: u64 = 2;
/// As Redis allows at one level.
const MOST_LINKS: u64 = 16_384;

pub fn save(set: &VectorSet, out: &mut dyn ModuleWriter) {
    let (index, shape) = (&set.index, set.shape());
    let has_attributes = set.with_attributes > 0;
    let flags = HAS_PROJECTION * u64::from(set.projection.is_some())
        + HAS_ATTRIBUTES * u64::from(has_attributes);
    for number in [shape.space.dimensions as u64, index.len() as u64, shape.code().into(), flags] {
        out.unsigned(number);
    }
    if let Some(Projection { columns, matrix }) = &set.projection {
        out.unsigned(*columns as u64);
        out.string_in_parts(4 * matrix.len(), &mut |put| {
            let bytes =
                |row: &[f32]| row.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
            matrix.chunks(*columns).for_each(|row| put(&bytes(row)));
        });
    }
    let mut numbers = Vec::new();
    for id in 0..index.len() as Id {
        out.string(set.name(id));
        if has_attributes {
            out.string(set.attributes(id).unwrap_or_default());
        }
        let vector = index.vector(id);
        out.string(&shape.space.bytes(vector));
        numbers.extend([u64::from(id) + 1, index.level(id) as u64]);
        for level in 0..=index.level(id) {
            let links = index.links(id, level);
            numbers.extend([links.len() as u64, index.most_links(level) as u64]);
            numbers.extend(links.iter().map(|&to| u64::from(to) + 1));
        }
        numbers
            .push(u64::from(vector.range().to_bits()) << 32 | u64::from(vector.length().to_bits()));
        out.unsigned(numbers.len() as u64);
        numbers.drain(..).for_each(|number| out.unsigned(number));
    }
}

pub fn load(input: &mut dyn ModuleReader) -> Result<VectorSet, String> {
    let (dimensions, count) = (input.unsigned()?, input.unsigned()?);
    let (code, flags) = (input.unsigned()?, input.unsigned()?);
    let columns = (flags & HAS_PROJECTION != 0).then(|| input.unsigned()).transpose()?;
    let shape = Shape::of_code(code, dimensions, columns).map_err(damaged)?;
    let projection = shape.projected_from.map(|_| read_projection(shape, input)).transpose()?;
    if count > Id::MAX.into() {
        return Err(damaged("it has too many elements"));
    }

    let (mut loader, mut strings, mut bytes) =
        (Loader::new(shape.space, shape.m), Vec::new(), Vec::new());
    for _ in 0..count {
        let name: Arc<[u8]> = input.string()?.into();
        strings
            .push((name, if flags & HAS_ATTRIBUTES != 0 { input.string()? } else { Vec::new() }));
        bytes.clear();
        input.append_string(shape.space.size() as u64, &mut bytes)?;
        let (claimed, label, kind) = (input.unsigned()?, input.unsigned()?, input.unsigned()?);
        let (links, scales) = (read_links(kind, input)?, input.unsigned()?);
        let in_level = |links: &Vec<u64>| links.len() as u64 + 2 + (kind >> 24);
        if claimed != 3 + links.iter().map(in_level).sum::<u64>() {
            return Err(damaged("a node has a wrong count of numbers"));
        }
        let [length, range] = [scales, scales >> 32].map(|it| f32::from_bits(it as u32));
        loader
            .add(label, shape.space.assemble(&bytes, length, range).get(), links)
            .map_err(damaged)?;
    }

    let mut set = VectorSet::around(loader.finish().map_err(damaged)?, projection);
    for (id, (name, attributes)) in (0..).zip(strings) {
        if !set.name_next(name) {
            return Err(damaged("two elements have one name"));
        }
        set.set_attributes(id, &attributes);
    }
    Ok(set)
}

fn read_projection(shape: Shape, input: &mut dyn ModuleReader) -> Result<Projection, String> {
    let mut bytes = Vec::new();
    input.append_string(4 * shape.matrix_len() as u64, &mut bytes)?;
    let matrix = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    Ok(Projection { columns: shape.input_dimensions(), matrix })
}

fn read_links(kind: u64, input: &mut dyn ModuleReader) -> Result<Vec<Vec<u64>>, String> {
    let (level, version) = (kind & 0xff, kind >> 24);
    if level > MAX_LEVEL as u64 || version > 1 {
        return Err(damaged("a node's level or version is out of range"));
    }
    let read_level = |_| {
        let (count, most) = (input.unsigned()?, input.unsigned()?);
        if count > most.min(MOST_LINKS) {
            return Err(damaged("a node has too many links"));
        }
        let mut links = Vec::with_capacity(count as usize);
        (0..count).try_for_each(|_| input.unsigned().map(|to| links.push(to)))?;
        (0..version).try_for_each(|_| input.unsigned().map(drop))?;
        Ok(links)
    };
    (0..=level).map(read_level).collect()
}

fn damaged(cause: &str) -> String {
    format!("a vector set is damaged: {cause}")
}
