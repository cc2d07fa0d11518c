//! Dates in the usual spellings and in the CF conventions' calendars, as days since 1970-01-01.

use serde::{Deserialize, Serialize};

const MICROSECONDS_A_DAY: i64 = 86_400_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How long months and years are. Climate models use the last three.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Calendar {
    /// Ours, carried back before 1582.
    #[default]
    Gregorian,
    /// Every fourth year is a leap year.
    Julian,
    /// No year is.
    NoLeap,
    /// Every year is.
    AllLeap,
    /// Twelve months of 30 days.
    Days360,
}

/// What 01/02/2024 means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// The first of February.
    DayFirst,
    /// The second of January.
    MonthFirst,
}

/// A date and time as written, which need not exist.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    pub(crate) date: [i64; 3],
    /// Since that day's midnight in UTC.
    microseconds: i64,
}

impl Calendar {
    /// By its name in the CF conventions.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "standard" | "gregorian" | "proleptic_gregorian" | "utc" | "tai" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::Days360,
            _ => return None,
        })
    }

    /// Its name in the CF conventions.
    pub fn name(self) -> &'static str {
        [
            "proleptic_gregorian",
            "julian",
            "noleap",
            "all_leap",
            "360_day",
        ][self as usize]
    }

    /// Days from the start of year 0.
    fn year_start(self, year: i64) -> i64 {
        let multiples = |of: i64| (year + of - 1).div_euclid(of);
        match self {
            Self::Gregorian => 365 * year + multiples(4) - multiples(100) + multiples(400),
            Self::Julian => 365 * year + multiples(4),
            Self::NoLeap => 365 * year,
            Self::AllLeap => 366 * year,
            Self::Days360 => 360 * year,
        }
    }

    fn month_lengths(self, year: i64) -> [i64; 12] {
        match self.year_start(year + 1) - self.year_start(year) {
            360 => [30; 12],
            days => [31, days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31],
        }
    }

    /// `None` if the calendar has no such day.
    pub(crate) fn days(
        self,
        Moment {
            date: [year, month, day],
            microseconds,
        }: Moment,
    ) -> Option<f64> {
        let lengths = self.month_lengths(year);
        let (own, before) = lengths.get(..usize::try_from(month).ok()?)?.split_last()?;
        let days =
            self.year_start(year) - self.year_start(1970) + before.iter().sum::<i64>() + day - 1;
        (1..=*own)
            .contains(&day)
            .then(|| (days * MICROSECONDS_A_DAY + microseconds) as f64 / MICROSECONDS_A_DAY as f64)
    }

    /// The start and end of the year, month or day that `text` names, or a moment twice.
    pub(crate) fn period(self, text: &str) -> Option<(f64, f64)> {
        let is_year = whole_number(text, 4).is_some();
        let moment = if is_year {
            Moment::origin(text)
        } else {
            Moment::parse(text, DateOrder::DayFirst)
        }?;
        let start = self.days(moment)?;
        let [year, month, _] = moment.date;
        let length = match text.trim_start_matches('-').split(['-', '/', ' ']).count() {
            _ if text.contains(':') => 0,
            _ if is_year => self.year_start(year + 1) - self.year_start(year),
            2 => self.month_lengths(year)[month as usize - 1],
            _ => 1,
        };
        Some((start, start + length as f64))
    }

    /// As in 2024-01-31 or 2024-01-31 13:45:00, to the millisecond.
    pub fn spell(self, days: f64) -> String {
        let milliseconds = (days.clamp(-1e10, 1e10) * 86_400e3).round() as i64;
        let whole = milliseconds.div_euclid(86_400_000) + self.year_start(1970);
        let time = milliseconds.rem_euclid(86_400_000);
        let guess = whole * 400 / self.year_start(400);
        let year = (guess - 2..guess + 2)
            .rfind(|&year| self.year_start(year) <= whole)
            .unwrap_or(guess);
        let mut month = 0;
        let mut day = whole - self.year_start(year);
        let lengths = self.month_lengths(year);
        while day >= lengths[month] {
            day -= lengths[month];
            month += 1;
        }
        let date = format!(
            "{}{:04}-{:02}-{:02}",
            if year < 0 { "-" } else { "" },
            year.abs(),
            month + 1,
            day + 1
        );
        let clock = format!(
            "{:02}:{:02}:{:02}",
            time / 3_600_000,
            time / 60_000 % 60,
            time / 1000 % 60
        );
        match (time, time % 1000) {
            (0, _) => date,
            (_, 0) => format!("{date} {clock}"),
            (_, part) => format!("{date} {clock}.{part:03}"),
        }
    }
}

fn whole_number(text: &str, most_digits: usize) -> Option<i64> {
    (text.len() <= most_digits && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().ok())?
}

/// Microseconds in `+01:30`, `+0130` or `-6`.
fn offset(zone: &str) -> Option<i64> {
    let (sign, digits) = zone.split_at_checked(1)?;
    let unmarked = || {
        digits.split_at_checked(if digits.len() > 2 {
            digits.len() - 2
        } else {
            digits.len()
        })
    };
    let (hours, minutes) = digits.split_once(':').or_else(unmarked)?;
    let minutes = 60 * whole_number(hours, 2)?
        + if minutes.is_empty() {
            0
        } else {
            whole_number(minutes, 2)?
        };
    Some(60_000_000 * if sign == "-" { -minutes } else { minutes })
}

/// Microseconds from midnight in UTC, of a time in lower case.
fn time_of_day(text: &str) -> Option<i64> {
    let (text, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let (clock, half) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let mut parts = clock.trim().splitn(3, ':');
    let hours = whole_number(parts.next()?, 2)?;
    let minutes = whole_number(parts.next().unwrap_or("0"), 2)?;
    let seconds = parts.next().unwrap_or("0");
    let (seconds, fraction) = seconds.split_once(['.', ',']).unwrap_or((seconds, ""));
    let seconds = whole_number(seconds, 2)?;
    let fraction = whole_number(format!("{fraction:0<6}").get(..6)?, 6)?;
    let hours = match half.trim() {
        "" if hours < 24 || [hours, minutes, seconds] == [24, 0, 0] => hours,
        "am" if hours <= 12 => hours % 12,
        "pm" if hours <= 12 => hours % 12 + 12,
        _ => return None,
    };
    let local = ((hours * 60 + minutes) * 60 + seconds) * 1_000_000 + fraction;
    (minutes < 60 && seconds <= 60)
        .then_some(local - if zone.is_empty() { 0 } else { offset(zone)? })
}

/// A date and any time, in lower case, without a mark of UTC.
fn date_and_time(text: &str) -> (String, String) {
    let text = text.trim().to_ascii_lowercase();
    let text = text
        .trim_end_matches("utc")
        .trim_end_matches("gmt")
        .trim_end()
        .trim_end_matches('z');
    let is_digit = |letter: char| letter.is_ascii_digit();
    let marked = text
        .match_indices(['t', '_'])
        .map(|(at, _)| at)
        .find(|&at| text[..at].ends_with(is_digit) && text[at + 1..].starts_with(is_digit));
    let clock = || {
        text.find(':')
            .map(|colon| text[..colon].trim_end_matches(is_digit).len())
    };
    let (date, time) = text.split_at(marked.or_else(clock).unwrap_or(text.len()));
    let time = time.trim_start_matches(['t', '_']);
    // The basic forms of ISO 8601 have no separators, and 04Jan2024 needs none.
    let time = if matches!(time.len(), 4 | 6) && time.chars().all(is_digit) {
        format!("{}:{}:{:0>1}", &time[..2], &time[2..4], &time[4..])
    } else {
        time.to_owned()
    };
    let mut spaced = String::new();
    for (at, letter) in date.trim().char_indices() {
        let is_compact =
            date.trim().len() == 8 && date.trim().chars().all(is_digit) && [4, 6].contains(&at);
        let is_new_word = spaced.ends_with(|last: char| {
            last.is_ascii_alphanumeric()
                && letter.is_ascii_alphanumeric()
                && is_digit(last) != is_digit(letter)
        });
        spaced.extend(
            (is_compact || is_new_word)
                .then_some('-')
                .into_iter()
                .chain([letter]),
        );
    }
    (spaced, time)
}

impl Moment {
    /// Reads what follows any minus sign, which belongs to a year that comes first.
    fn signed(text: &str, read: impl Fn(&str) -> Option<Self>) -> Option<Self> {
        let Some(rest) = text.trim_start().strip_prefix(['-', '\u{2212}']) else {
            return read(text);
        };
        let Self {
            date: [year, month, day],
            microseconds,
        } = read(rest)?;
        let first = whole_number(
            rest.split(|letter: char| !letter.is_ascii_digit()).next()?,
            5,
        )?;
        (first == year).then_some(Self {
            date: [-year, month, day],
            microseconds,
        })
    }

    /// Years have four digits. `order` is for dates of numbers alone that end in the year.
    pub(crate) fn parse(text: &str, order: DateOrder) -> Option<Self> {
        Self::signed(text, |text| Self::parse_unsigned(text, order))
    }

    fn parse_unsigned(text: &str, order: DateOrder) -> Option<Self> {
        let (date, time) = &date_and_time(text);
        let words = Vec::from_iter(
            date.split(['-', '/', '.', ' ', ','])
                .filter(|word| !word.is_empty()),
        );
        let named = |word: &str| {
            MONTHS
                .iter()
                .position(|month| word.len() >= 3 && month.starts_with(word))
        };
        let (year, month, day) = match words[..] {
            [year, month]
                if year.len() == 4 && named(year).is_none() && !date.contains(['.', ',']) =>
            {
                (year, month, "1")
            }
            [month, year] if named(month).is_some() || date.contains('/') => (year, month, "1"),
            [month, day, year] if named(month).is_some() => (year, month, day),
            [year, month, day] if year.len() == 4 => (year, month, day),
            [day, month, year] if named(month).is_some() || order == DateOrder::DayFirst => {
                (year, month, day)
            }
            [month, day, year] => (year, month, day),
            _ => return None,
        };
        let month = named(month)
            .map(|place| place as i64 + 1)
            .or_else(|| whole_number(month, 2))?;
        let date = [
            whole_number(year, 4).filter(|_| year.len() == 4)?,
            month,
            whole_number(day, 2)?,
        ];
        Some(Self {
            date,
            microseconds: if time.is_empty() {
                0
            } else {
                time_of_day(time)?
            },
        })
    }

    /// The origin in CF time units, where any part may be short: `1-1-1 0:0`.
    pub(crate) fn origin(text: &str) -> Option<Self> {
        Self::signed(text, Self::unsigned_origin)
    }

    fn unsigned_origin(text: &str) -> Option<Self> {
        let (date, time) = date_and_time(text);
        let (date, time) = date
            .split_once(' ')
            .filter(|_| time.is_empty())
            .unwrap_or((&date, &time));
        // UDUNITS lets the offset go without its sign.
        let time = if time.contains(['+', '-']) {
            time.to_owned()
        } else {
            time.trim().replacen(' ', "+", 1)
        };
        let mut parts = date.splitn(3, ['-', '/']).map(|part| whole_number(part, 5));
        let mut short = || {
            let date = [
                parts.next()??,
                parts.next().unwrap_or(Some(1))?,
                parts.next().unwrap_or(Some(1))?,
            ];
            Some(Self {
                date,
                microseconds: if time.is_empty() {
                    0
                } else {
                    time_of_day(&time)?
                },
            })
        };
        short().or_else(|| Self::parse(text, DateOrder::DayFirst))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn days(text: &str) -> Option<f64> {
        Calendar::Gregorian.days(Moment::parse(text, DateOrder::MonthFirst)?)
    }

    #[test]
    fn the_usual_spellings_give_the_same_day() {
        let spellings = "2000-03-01|2000/3/1|2000-03|2000-03-01T00:00:00Z|2000-03-01 \
             02:00:00+02:00|2000-03-01 00:00 \
             UTC|3.1.2000|20000301T000000|2000-03-01T00|01Mar2000|03/2000|3/1/2000 12:00 AM|1 Mar \
             2000|01-MAR-2000|March 1, 2000|Mar 2000|2000-02-29 18:30:00-0530|2000-02-29 24:00";
        for text in spellings.split('|') {
            assert_eq!(days(text), Some(11_017.0), "{text}");
        }
        assert_eq!(days("1969-12-31 6:00:00.000 pm"), Some(-0.25));
        assert_eq!(days("July 2000"), days("2000-07-01"));
        for text in [
            "13/02/2024",
            "01-02-03",
            "2023-02-29",
            "soon",
            "2024",
            "2024.5",
            "2024-00-10",
            "2024-01-01 10:00 CET",
        ] {
            assert_eq!(days(text), None, "{text}");
        }
    }

    #[test]
    fn years_keep_their_sign() {
        assert_eq!(days("-4713-11-24 12:00"), Some(-2_440_587.5));
        assert_eq!(
            Calendar::Gregorian.spell(-2_440_587.5),
            "-4713-11-24 12:00:00"
        );
        assert_eq!(
            Calendar::Gregorian.spell(days("-0044-03-15").unwrap()),
            "-0044-03-15"
        );
        assert_eq!(days("-03/15/2024"), None);
    }

    #[test]
    fn origins_and_periods() {
        for text in [
            "2000-3-1",
            "2000/03/01",
            "20000301",
            "2000-03-01_00:00:00",
            "2000-03-01 0",
            "2000-03-01 01:00:00 1:00",
            "01-Mar-2000",
        ] {
            assert_eq!(
                Moment::origin(text).and_then(|origin| Calendar::Gregorian.days(origin)),
                Some(11_017.0),
                "{text}"
            );
        }
        let lengths = ["2000", "2000-02", "2000-02-03", "2000-02-03 04:00"].map(|text| {
            Calendar::Gregorian
                .period(text)
                .map(|(start, end)| end - start)
        });
        assert_eq!(lengths, [366.0, 29.0, 1.0, 0.0].map(Some));
    }

    #[test]
    fn days_agree_with_chrono_and_come_back_in_every_calendar() {
        for whole in (-700_000..900_000).step_by(97) {
            let date = chrono::DateTime::from_timestamp(whole * 86_400, 0)
                .unwrap()
                .date_naive();
            assert_eq!(Calendar::Gregorian.spell(whole as f64), date.to_string());
            for calendar in ["standard", "julian", "noleap", "all_leap", "360_day"]
                .map(|name| Calendar::named(name).unwrap())
            {
                let moment =
                    Moment::parse(&calendar.spell(whole as f64 + 0.25), DateOrder::DayFirst)
                        .unwrap();
                assert!((calendar.days(moment).unwrap() - whole as f64 - 0.25).abs() < 1e-9);
            }
        }
    }
}
