export * from "@postwire/quoted-printable";
