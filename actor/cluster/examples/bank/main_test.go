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
		fmt.Sprintf("add up to %d;", deposit*paymentCount/3),
		fmt.Sprintf("\nacknowledged=%d lost=0 doubled=0\n", paymentCount),
	} {
		if err != nil || !strings.Contains(out.String(), want) {
			t.Fatalf("error %v, and no %q in:\n%s", err, want, &out)
		}
	}
}

func TestTallyFindsFaults(t *testing.T) {
	got := compare([]payment{
		{"a", request{Number: "1", Amount: 10}},
		{"a", request{Number: "2", Amount: 3, To: "b"}},
		{"b", request{Number: "3", Amount: 1}},
	}, map[string]statement{
		"a": {Balance: 7, Credits: []string{"1"}},
		"b": {Balance: 3, Credits: []string{"3", "3", "3"}},
	})
	if want := (tally{total: 10, lost: 1, doubled: 2, wrong: 1}); got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}
