export * from "@postwire/mime";
