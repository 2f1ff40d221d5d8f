export * from "@postwire/channel";
