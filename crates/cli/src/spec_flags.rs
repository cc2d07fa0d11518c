//! The flags that describe a run. They are made from the library's settings, so none is declared
//! here.

use std::marker::PhantomData;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};
use fieldwalk::models::{Catalogue, Setting, SettingKind, SettingValue, SettingValues};
use fieldwalk::{AsFlags, Data, RunSpec, Section};

const DATA: &str = "data";

/// The settings that a command takes.
pub trait Selection {
    const SECTIONS: &[Section];
    const HAS_DATA: bool = false;
    const HAS_HEADINGS: bool = true;

    fn takes(_name: &str) -> bool {
        true
    }
}

pub struct Everything;

impl Selection for Everything {
    const SECTIONS: &[Section] = Section::ALL;
    const HAS_DATA: bool = true;
}

pub struct Model<const HAS_DATA: bool>;

impl<const HAS_DATA: bool> Selection for Model<HAS_DATA> {
    const SECTIONS: &[Section] = &[Section::Model, Section::Reading];
    const HAS_DATA: bool = HAS_DATA;
}

pub struct Reading;

impl Selection for Reading {
    const SECTIONS: &[Section] = &[Section::Reading];
}

pub struct Length;

impl Selection for Length {
    const SECTIONS: &[Section] = &[Section::Length];
}

pub struct Criteria;

impl Selection for Criteria {
    const SECTIONS: &[Section] = &[Section::Length];
    const HAS_HEADINGS: bool = false;

    fn takes(name: &str) -> bool {
        ["ess", "rhat"].contains(&name)
    }
}

/// A description with the selected settings, as the flags gave them.
pub struct SpecFlags<S> {
    pub spec: RunSpec,
    selection: PhantomData<S>,
}

fn selected<S: Selection>() -> impl Iterator<Item = (Section, Setting)> {
    let of_section = |&section: &Section| {
        section
            .settings(&Catalogue::default())
            .into_iter()
            .map(move |one| (section, one))
    };
    S::SECTIONS
        .iter()
        .flat_map(of_section)
        .filter(|(_, setting)| S::takes(setting.name))
}

fn flag(heading: Option<&'static str>, setting: Setting) -> Arg {
    let Setting {
        name,
        kind,
        placeholder,
        help,
        aliases,
        conflicts,
        requires,
        ..
    } = setting;
    let flag = Arg::new(name)
        .long(name)
        .aliases(aliases)
        .help(help)
        .help_heading(heading);
    let flag = requires
        .into_iter()
        .fold(flag.conflicts_with_all(conflicts), Arg::requires);
    let reader = kind.clone();
    let parse = move |text: &str| reader.parse(text);
    let valued = flag
        .clone()
        .value_name(placeholder)
        .value_parser(parse.clone())
        .allow_negative_numbers(true);
    match kind {
        SettingKind::Switch => flag.action(ArgAction::SetTrue),
        SettingKind::Choice(choices) => {
            let words = choices
                .iter()
                .map(|choice| PossibleValue::new(choice.name).aliases(choice.aliases));
            valued.value_parser(PossibleValuesParser::new(words).try_map(move |word| parse(&word)))
        }
        SettingKind::List(_) => valued.action(ArgAction::Append).value_delimiter(','),
        SettingKind::Repeated => valued
            .action(ArgAction::Append)
            .allow_hyphen_values(name == "na"),
        // A response may start with a minus sign, as in -log(y).
        _ => valued.allow_hyphen_values(name == "formula"),
    }
}

fn value(matches: &ArgMatches, setting: &Setting) -> Option<SettingValue> {
    match setting.kind {
        SettingKind::Switch => matches.get_flag(setting.name).then_some(true.into()),
        SettingKind::List(_) | SettingKind::Repeated => Some(SettingValue::List(
            matches.get_many(setting.name)?.cloned().collect(),
        )),
        _ => matches.get_one(setting.name).cloned(),
    }
}

impl<S: Selection> Args for SpecFlags<S> {
    fn augment_args(command: Command) -> Command {
        let help = "The observations: CSV, Parquet, Excel, NetCDF, GeoTIFF, or the points (for --model \
             areal, polygons) of a shapefile, GeoPackage, GeoJSON or GeoParquet; - is the standard \
             input";
        let data = Arg::new(DATA)
            .value_name("DATA")
            .value_parser(value_parser!(PathBuf))
            .help(help);
        command.args(S::HAS_DATA.then_some(data)).args(
            selected::<S>().map(|(section, setting)| {
                flag(S::HAS_HEADINGS.then(|| section.heading()), setting)
            }),
        )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Selection> FromArgMatches for SpecFlags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut values = SettingValues::default();
        for (_, setting) in selected::<S>() {
            value(matches, &setting)
                .into_iter()
                .for_each(|value| values.set(setting.name, value));
        }
        let mut spec = RunSpec::from_values(&values, &Catalogue::default()).map_err(|error| {
            clap::Error::raw(ErrorKind::ValueValidation, error.message().spelt(&AsFlags))
        })?;
        if S::HAS_DATA {
            spec.data = matches.get_one::<PathBuf>(DATA).cloned().map(Data::File);
        }
        Ok(Self {
            spec,
            selection: PhantomData,
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
