// Wordcount prints the commonest words in files and directory trees.
//
//	wordcount [-top N] [PATH...]
//
// With no path it reads the Go installation's source.
//
// Start with count.go, where producers read the files and post to counting actors,
// and then progress.go, where an actor follows them through a Counter, a State and
// a Signal. The rest deals with files, encodings and flags.
//
// A word is a Unicode letter with all the letters and combining marks that follow
// it, in lower case. Text is not normalised, so "café" with a combining accent and
// "café" with a single é are counted apart.
//
// Text is UTF-8, or UTF-16 with a byte-order mark. A file counts in full or not at
// all. It is skipped, and reported on standard error with the cause, if it cannot be
// read, is in another encoding, or holds a NUL or a word of over 1 MiB. So memory
// grows with the vocabulary, and not with a file or a line. A PATH may be a symbolic
// link or a pipe; below a directory only directories and regular files are read.
//
// The exit status is 1 if a PATH was skipped or anything could not be read or
// written, 2 for a bad flag, and 130 after Ctrl-C, which prints no counts.
package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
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

	skipped := new(skipList)
	err := countAndPrint(ctx, flags.Args(), *top, skipped, stdout, stderr)
	switch {
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "wordcount: interrupted")
		return exitInterrupted
	case err != nil:
		fmt.Fprintln(stderr, "wordcount:", err)
		return exitFailed
	}
	return skipped.status
}

func countAndPrint(ctx context.Context, paths []string, top uint, skipped *skipList, stdout, stderr io.Writer) error {
	if len(paths) == 0 {
		source, err := goSource(ctx)
		if err != nil {
			return err
		}
		paths = []string{source}
	}
	counters, err := count(ctx, paths, &progress{screen: ifTerminal(stderr)}, skipped)
	if err != nil {
		return err
	}
	skipped.print(stderr)
	out := bufio.NewWriter(stdout)
	for i, w := range ranked(counters) {
		if top == 0 || uint(i) < top {
			fmt.Fprintln(out, w.count, w.word)
		}
	}
	return out.Flush()
}

// ranked adds the counters up, and sorts by count descending and then by word.
func ranked(counters []counter) (words []tally) {
	total := counters[0]
	for _, c := range counters[1:] {
		for word, n := range c {
			total[word] += n
		}
	}
	for word, n := range total {
		words = append(words, tally{word, n})
	}
	slices.SortFunc(words, func(a, b tally) int {
		return cmp.Or(cmp.Compare(b.count, a.count), cmp.Compare(a.word, b.word))
	})
	return words
}

// ifTerminal returns w if it can show a progress line, and otherwise io.Discard.
func ifTerminal(w io.Writer) io.Writer {
	if f, ok := w.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		if info, err := f.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
			return w
		}
	}
	return io.Discard
}
