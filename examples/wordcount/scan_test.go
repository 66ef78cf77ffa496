package main

import (
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestRunesAndWordsSplitAcrossReads(t *testing.T) {
	const text = "É世𐐀z🙂é世𐐨Z b"
	readers := []io.Reader{iotest.OneByteReader(strings.NewReader(text)), iotest.DataErrReader(strings.NewReader(text))}
	for cut := range len(text) + 1 {
		readers = append(readers, strings.NewReader(strings.Repeat(" ", bufferSize-cut)+text))
	}
	for i, r := range readers {
		got, err := scan(r)
		if want := []tally{{"é世𐐨z", 2}, {"b", 1}}; err != nil || !slices.Equal(got, want) {
			t.Errorf("reader %d: got %v, %v, want %v", i, got, err, want)
		}
	}
}

func TestLongestWordIsCountedWhole(t *testing.T) {
	word := strings.Repeat("a", maxWord)
	if got, err := scan(strings.NewReader(word)); err != nil || !slices.Equal(got, []tally{{word, 1}}) {
		t.Errorf("got %d words, %v", len(got), err)
	}
}

func TestReadErrorDiscardsTheFile(t *testing.T) {
	for _, text := range []string{"lost ", "lost \xe4\xb8"} {
		r := io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrClosedPipe))
		if got, err := scan(r); got != nil || !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("after %q: got %v, %v", text, got, err)
		}
	}
}

// endless fills every read with as many whole copies of itself as fit.
type endless string

func (e endless) Read(p []byte) (n int, _ error) {
	for n+len(e) <= len(p) {
		n += copy(p[n:], e)
	}
	return n, nil
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestMemoryIsBounded(t *testing.T) {
	var (
		got []tally
		err error
	)
	const size = 4 << 20
	bytes := allocated(func() { got, err = scan(io.LimitReader(endless("one two "), size)) })
	if want := []tally{{"one", size / 8}, {"two", size / 8}}; err != nil || !slices.Equal(got, want) || bytes > size/16 {
		t.Errorf("one huge line: got %v, %v, and allocated %d bytes", got, err, bytes)
	}
	bytes = allocated(func() { _, err = scan(endless("aaaaaaaa")) })
	if !errors.Is(err, errNotText) || bytes > 8*maxWord {
		t.Errorf("an endless word: got %v, and allocated %d bytes", err, bytes)
	}
}
