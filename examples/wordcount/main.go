// Wordcount prints the commonest words in files and directory trees.
//
//	wordcount [-top N] [PATH...]
//
// With no path it reads the Go installation's source. Producers read the files
// and post to counting actors (count.go), while one more actor follows their
// progress through a Counter, a State and a Signal (progress.go).
//
// A word is a maximal run of Unicode letters, in lower case. Text is not
// normalised, and a combining accent is no letter.
//
// A file counts in full or not at all. It is skipped, and reported on standard
// error, if it cannot be read or is not text: if it holds invalid UTF-8, a NUL
// byte or a word of over 1 MiB. So memory grows with the vocabulary, and not with
// a file or a line. A PATH may be a symbolic link or a pipe; below a directory
// only directories and regular files are read.
//
// The exit status is 1 if a PATH was skipped or anything could not be read or
// written, 2 for a bad flag, and 130 after Ctrl-C, which prints no counts.
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"
)

const (
	exitFailed      = 1
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt)
	// No context interrupts a system call, such as opening a pipe that has no writer.
	context.AfterFunc(ctx, func() { time.AfterFunc(2*time.Second, func() { os.Exit(exitInterrupted) }) })
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	flags := flag.NewFlagSet("wordcount", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.Usage = func() {
		fmt.Fprintln(stderr, "usage: wordcount [-top N] [PATH...]\nWith no PATH it reads the Go installation's source.")
		flags.PrintDefaults()
	}
	top := flags.Uint("top", 20, "print the `N` commonest words, or all if N is 0")
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return exitUsage
	}

	report := &progress{out: stderr, live: isTerminal(stderr)}
	words, err := count(ctx, flags.Args(), report)
	if err == nil {
		report.printSkipped()
		err = printTop(stdout, words, *top)
	}
	switch {
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "wordcount: interrupted")
		return exitInterrupted
	case err != nil:
		fmt.Fprintln(stderr, "wordcount:", err)
		return exitFailed
	case report.failed():
		return exitFailed
	}
	return 0
}

func printTop(stdout io.Writer, words []tally, top uint) error {
	if top > 0 && top < uint(len(words)) {
		words = words[:top]
	}
	out := bufio.NewWriter(stdout)
	for _, w := range words {
		fmt.Fprintln(out, w.count, w.word)
	}
	return out.Flush()
}
