# Prints the median seconds that MIME::QuotedPrint takes to encode FILE, and then to decode that.
use strict;
use warnings;
use MIME::QuotedPrint;
use Time::HiRes qw(time);

my ($path, $size, $mode) = @ARGV;
open my $file, '<:raw', $path or die "$path: $!";
my @plain = unpack "(a$size)*", do { local $/; <$file> };
my $binary = $mode eq 'binary';
# Its text mode takes LF alone for a line end.
unless ($binary) { s/\r\n/\n/g for @plain }
my @encoded = map { encode_qp($_, "\r\n", $binary) } @plain;

sub median_time {
    my ($job) = @_;
    my @times = sort { $a <=> $b } map { my $start = time; $job->(); time - $start } 1 .. 5;
    return $times[2];
}
print median_time(sub { encode_qp($_, "\r\n", $binary) for @plain }), ' ',
    median_time(sub { decode_qp($_) for @encoded }), "\n";
