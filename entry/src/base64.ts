export * from "@postwire/base64";
