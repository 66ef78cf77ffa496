package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	if slices.Contains(os.Args, "-node") { // run starts this binary as its nodes
		main()
		return
	}
	// IgnoreCurrent excuses the two goroutines that importing ants starts.
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

func TestBooksBalance(t *testing.T) {
	var out strings.Builder
	err := run(t.Context(), &out)
	for _, want := range []string{
		"killed node-",
		fmt.Sprintf("add up to %d;", 10*depositCount),
		fmt.Sprintf("\nacknowledged=%d lost=0 doubled=0\n", depositCount),
	} {
		if err != nil || !strings.Contains(out.String(), want) {
			t.Fatalf("error %v, and no %q in:\n%s", err, want, &out)
		}
	}
}

func TestTallyFindsLossesAndDoubles(t *testing.T) {
	var got tally
	got.add([]int{1, 2, 3}, []int{1, 3, 3, 3})
	if want := (tally{acknowledged: 3, lost: 1, doubled: 2}); got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}
