export * from "@postwire/armor";
