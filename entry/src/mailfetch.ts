export * from "@postwire/mailfetch";
