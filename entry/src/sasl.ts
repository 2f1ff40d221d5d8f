export * from "@postwire/sasl";
