//! Saved forms that are declared apart from the types that they save.

/// Declares the saved form of a type. A change to that type does not compile until it is settled here.
macro_rules! saved {
    ($name:ident { $($field:ident: $kind:ty),* }) => {
        const _: () = {
            use serde::{Deserialize, Deserializer, Serialize, Serializer};
            #[derive(Serialize, Deserialize)]
            struct Saved { $($field: $kind),* }
            impl Serialize for $name {
                fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                    Saved { $($field: self.$field.clone()),* }.serialize(serializer)
                }
            }
            impl<'de> Deserialize<'de> for $name {
                fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                    Saved::deserialize(deserializer).map(|Saved { $($field),* }| Self { $($field),* })
                }
            }
        };
    };
}

pub(crate) use saved;
