export * from "@postwire/transport";
