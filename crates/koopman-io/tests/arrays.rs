//! Binary formats, built here from their specifications. The Python tests add files that numpy,
//! scipy and openpyxl write.

use koopman_core::{C64, Matrix, Snapshots};
use koopman_io::{Input, ReadOptions, Reader, npy_bytes, write_atomically};
use proptest::{prelude::*, test_runner::RngSeed};
use std::io::Write;

fn read(content: Vec<u8>, variable: Option<&str>, transpose: bool) -> Result<Matrix, String> {
    let mut options = ReadOptions::default();
    (options.variable, options.transpose, options.time) =
        (variable.map(String::from), transpose, Some("none".into()));
    let blocks = Reader::open(vec![Input::bytes("file", content)], None, &options)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>);
    Ok(Snapshots::join(&blocks.map_err(|error| error.to_string())?).unwrap().states().clone())
}

fn npy(code: &str, fortran: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{code}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if fortran { "True" } else { "False" }
    );
    b"\x93NUMPY\x01\x00"
        .iter()
        .copied()
        .chain((header.len() as u16).to_le_bytes())
        .chain(header.bytes())
        .chain(data)
        .collect()
}

fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A level 5 file with a complex 2 x 2 matrix `z` and a struct `s`.
fn mat(compressed: bool) -> Vec<u8> {
    let element = |kind: u32, data: &[u8]| {
        [
            &kind.to_le_bytes()[..],
            &(data.len() as u32).to_le_bytes(),
            data,
            &vec![0; if kind == 15 { 0 } else { (8 - data.len() % 8) % 8 }],
        ]
        .concat()
    };
    let variable = |flags: u32, name: &str, parts: &[u8]| {
        let heading = [
            element(6, &u64::from(flags).to_le_bytes()),
            element(5, &[2, 0, 0, 0, 2, 0, 0, 0]),
            element(1, name.as_bytes()),
        ]
        .concat();
        let plain = element(14, &[&heading, parts].concat());
        let mut zlib = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
        zlib.write_all(&plain).unwrap();
        if compressed { element(15, &zlib.finish().unwrap()) } else { plain }
    };
    let parts = [
        element(9, &[1.5f64, 2.0, 3.0, 4.0].map(f64::to_le_bytes).concat()),
        element(1, &[0, 255, 0, 7]),
    ]
    .concat();
    [
        format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes(),
        b"\0\x01IM".to_vec(),
        variable(0x806, "z", &parts),
        variable(2, "s", &[]),
    ]
    .concat()
}

#[test]
fn every_layout_of_an_array_gives_the_same_rows() {
    // Entry (t, a, b) of a 4 x 2 x 3 array is 6t + 3a + b − 9.
    let (by_rows, expected) =
        (|| -9i16..15, Matrix::from_fn(4, 6, |t, j| (6 * t + j) as f64 - 9.0));
    let by_columns = || (0..24i16).map(|k| 6 * (k % 4) + 3 * (k / 4 % 2) + k / 8 - 9);
    let time_last = || (0..24i16).map(|k| 6 * (k % 4) + k / 4 - 9);
    let files = [
        (npy("<f8", false, "(4, 2, 3)", by_rows().flat_map(|x| f64::from(x).to_le_bytes())), false),
        (
            npy(">f4", true, "(4, 2, 3)", by_columns().flat_map(|x| f32::from(x).to_be_bytes())),
            false,
        ),
        (npy(">i2", false, "(2, 3, 4)", time_last().flat_map(i16::to_be_bytes)), true),
        (npy("<i8", true, "(6, 4)", by_rows().flat_map(|x| i64::from(x).to_le_bytes())), true),
        (
            npy(
                "<c8",
                false,
                "(4, 6)",
                by_rows().flat_map(|x| [f32::from(x), 0.0]).flat_map(f32::to_le_bytes),
            ),
            false,
        ),
        (archive(&[("only.npy", &npy_bytes(&expected))]), false),
    ];
    for (k, (content, transpose)) in files.into_iter().enumerate() {
        assert_eq!(read(content, None, transpose).unwrap(), expected, "file {k}");
    }
    assert_eq!(read(npy("|u1", false, "(1, 3)", [4, 5, 6]), None, false).unwrap().rows(), 3);
}

#[test]
fn a_long_array_reads_the_same_along_either_axis() {
    let values = Matrix::from_complex_fn(150_000, 2, |i, j| C64::new(i as f64, j as f64));
    assert_eq!(read(npy_bytes(&values), None, false).unwrap(), values);
    assert_eq!(read(npy_bytes(&values.transpose()), None, true).unwrap(), values);
}

#[test]
fn matlab_variables_are_listed_chosen_and_named_when_unreadable() {
    for compressed in [false, true] {
        let expected = Matrix::from_complex(
            2,
            2,
            vec![1.5.into(), C64::new(2.0, -1.0), 3.0.into(), C64::new(4.0, 7.0)],
        );
        assert_eq!(read(mat(compressed), Some("z"), false).unwrap(), expected);
        assert_eq!(read(mat(compressed), None, false).unwrap(), expected);
        let listing = read(mat(compressed), Some("y"), false).unwrap_err();
        assert!(
            ["--var", "`z` 2 x 2", "a struct"].iter().all(|words| listing.contains(words)),
            "{listing}"
        );
        assert!(
            read(mat(compressed), Some("s"), false).unwrap_err().contains("save a plain matrix")
        );
    }
}

/// A workbook whose one sheet has these rows.
fn workbook(rows: &str) -> Vec<u8> {
    let relation = |id: &str, kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="{id}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    archive(&[
        ("_rels/.rels", relation("rId1", "officeDocument", "xl/workbook.xml").as_bytes()),
        (
            "xl/workbook.xml",
            br#"<workbook><sheets><sheet name="Run" sheetId="1" r:id="rId1"/></sheets></workbook>"#,
        ),
        (
            "xl/_rels/workbook.xml.rels",
            relation("rId1", "worksheet", "worksheets/sheet1.xml").as_bytes(),
        ),
        (
            "xl/worksheets/sheet1.xml",
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>").as_bytes(),
        ),
    ])
}

#[test]
fn a_workbook_is_read_as_its_table() {
    let cell = |place: &str, value: &str| format!(r#"<c r="{place}"><v>{value}</v></c>"#);
    let book = workbook(&format!(
        r#"<row r="2"><c r="B2" t="inlineStr"><is><t>u</t></is></c></row><row r="3">{}</row><row r="4">{}</row>"#,
        cell("B3", "1.5"),
        cell("B4", "-2")
    ));
    assert_eq!(read(book.clone(), None, false).unwrap(), Matrix::from_rows(&[[1.5], [-2.0]]));
    assert!(read(book, Some("Other"), false).unwrap_err().contains("`Run`"));
}

#[test]
fn a_size_is_refused_before_it_is_unpacked() {
    let cell =
        format!(r#"<row><c t="inlineStr"><is><t>{}</t></is></c></row>"#, "a".repeat(17 << 20));
    assert!(read(workbook(&cell), None, false).unwrap_err().contains("a cell of the workbook"));

    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&npy("<f8", false, "(700000000,)", [0; 64])).unwrap();
    let message = read(gzip.finish().unwrap(), None, false).unwrap_err();
    assert!(message.contains("4 GiB"), "{message}");
}

#[test]
fn what_cannot_be_read_is_named_at_once() {
    let cases = [
        (npy("<f8", false, "(1000000000000, 1000000000000)", [0; 8]), "claims"),
        (npy("|O", false, "(3,)", []), "Python objects"),
        (format!("{:512}", "MATLAB 7.3 MAT-file").into_bytes(), "HDF5"),
        (
            archive(&[
                ("a.npy", &npy("<f8", false, "(5, 2)", [])),
                ("b.npy", &npy("<f8", false, "(7,)", [])),
            ]),
            "`a` 5 x 2",
        ),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR".to_vec(), "a PNG image"),
        (b"\x01\x02\0\0\0\0\x03\x04".to_vec(), "neither text"),
    ];
    for (content, words) in cases {
        assert!(read(content, None, false).unwrap_err().contains(words), "{words}");
    }
}

#[test]
fn a_failed_write_leaves_the_folder_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    write_atomically(folder.path().join("out"), b"first").unwrap();
    assert!(write_atomically(folder.path().join("out/inner"), b"second").is_err());
    assert_eq!(
        (
            std::fs::read(folder.path().join("out")).unwrap(),
            folder.path().read_dir().unwrap().count()
        ),
        (b"first".to_vec(), 1)
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(kind in 0..4usize, place: prop::sample::Index, byte: u8, cut: bool) {
        let array = npy_bytes(&Matrix::identity(3));
        let mut content = [mat(false), mat(true), archive(&[("z.npy", &array)]), array][kind].clone();
        let place = place.index(content.len());
        content[place] = byte;
        content.truncate(if cut { place } else { usize::MAX });
        if let Err(message) = read(content, (kind < 3).then_some("z"), false) {
            prop_assert!(message.starts_with("file"));
        }
    }
}
