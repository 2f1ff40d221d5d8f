export * from "@postwire/http";
