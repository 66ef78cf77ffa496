package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"go.uber.org/goleak"
)

// With asCommand in its environment, the test binary is the command itself.
const asCommand = "WORDCOUNT_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

type result struct {
	stdout, stderr string
	status         int
}

func wordcount(t *testing.T, args ...string) result {
	var stdout, stderr strings.Builder
	status := run(t.Context(), args, &stdout, &stderr)
	return result{stdout.String(), stderr.String(), status}
}

func expect(t *testing.T, got, want result) {
	t.Helper()
	if got != want {
		t.Errorf("got  %#v\nwant %#v", got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inTree moves the test to a new directory that holds files.
func inTree(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, text := range files {
		must(t, os.MkdirAll(filepath.Dir(name), 0o755))
		must(t, os.WriteFile(name, []byte(text), 0o644))
	}
}

// sequential is the plain count that the program must agree with.
func sequential(t *testing.T, root string) string {
	counts, words := map[string]int{}, regexp.MustCompile(`\pL[\pL\pM]*`)
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		text, err := os.ReadFile(path)
		if utf8.Valid(text) && !bytes.Contains(text, []byte{0}) {
			for _, word := range words.FindAllString(string(text), -1) {
				counts[strings.ToLower(word)]++
			}
		}
		return err
	}))
	var out strings.Builder
	for _, word := range slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b))
	}) {
		fmt.Fprintf(&out, "%d %s\n", counts[word], word)
	}
	return out.String()
}

func expectSequential(t *testing.T, root string) {
	t.Helper()
	got, want := wordcount(t, "-top", "0", root), sequential(t, root)
	if got.status != 0 || got.stdout != want || want == "" {
		t.Errorf("status %d and %d bytes of counts, which are not the %d of a sequential count\n%s",
			got.status, len(got.stdout), len(want), got.stderr)
	}
}

func TestRandomFilesEqualSequentialCount(t *testing.T) {
	seed := rand.Uint64()
	if text := os.Getenv("CUBBY_SEED"); text != "" {
		var err error
		seed, err = strconv.ParseUint(text, 10, 64)
		must(t, err)
	}
	t.Logf("CUBBY_SEED=%d", seed)
	random, alphabet := rand.New(rand.NewPCG(seed, 0)), []rune("abABéÉßİȺΣς世𐐀   \r\n_1'\u0301\ufeff\ufffd🙂")
	files := map[string]string{}
	for i := range 100 {
		text := make([]rune, random.IntN(4<<(i%14)))
		for j := range text {
			text[j] = alphabet[random.IntN(len(alphabet))]
		}
		files[fmt.Sprintf("%d/%d/%d", i%3, i%5, i)] = string(text) + []string{"", "", "", "\xff", "\x00"}[i%5]
	}
	inTree(t, files)
	expectSequential(t, ".")
}

// WORDCOUNT_ALL=1 compares the whole tree and not just one package.
func TestGoSourceEqualsSequentialCount(t *testing.T) {
	root, err := goSource(t.Context())
	must(t, err)
	if os.Getenv("WORDCOUNT_ALL") == "" {
		root = filepath.Join(root, "strings")
	}
	expectSequential(t, root+string(filepath.Separator))
}

func TestOrderAndTop(t *testing.T) {
	inTree(t, map[string]string{"a": "b B c-a\r\nÉté été x1x", "empty": "", "bom": "\ufeffc", "many": "a b c d e f g h i j k l m n o p q r s t u"})
	expect(t, wordcount(t, "a", "empty", "bom"), result{stdout: "2 b\n2 c\n2 x\n2 été\n1 a\n"})
	expect(t, wordcount(t, "-top", "2", "a", "a"), result{stdout: "4 b\n4 x\n"})
	expect(t, wordcount(t, "empty"), result{})
	if lines := strings.Count(wordcount(t, "many").stdout, "\n"); lines != 20 {
		t.Errorf("%d lines by default, want 20", lines)
	}
}

func TestFileThatIsNotTextCountsForNothing(t *testing.T) {
	for name, c := range map[string]struct{ text, cause string }{
		"half-way":   {strings.Repeat("lost ", 20000) + "caf\xe9 lost", "invalid byte 0xe9 at offset 100003"},
		"cut rune":   {"lost \xe4\xb8", "invalid byte 0xe4 at offset 5"},
		"surrogate":  {"lost \xed\xa0\x80", "invalid byte 0xed at offset 5"},
		"NUL":        {"lost\x00lost", "NUL at offset 4, as in a binary or UTF-16 file"},
		"UTF-16":     {"h\x00i\x00", "NUL at offset 1, as in a binary or UTF-16 file"},
		"giant word": {"lost " + strings.Repeat("a", maxWord+1), "a word is longer than 1 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			bad := filepath.Join("d", "bad")
			inTree(t, map[string]string{bad: c.text, "d/good": "kept"})
			report := fmt.Sprintf("wordcount: skipped %q: not UTF-8 text: %s\n", bad, c.cause)
			expect(t, wordcount(t, "d"), result{"1 kept\n", report, 0})
			expect(t, wordcount(t, bad, "d/good"), result{"1 kept\n", report, exitFailed})
		})
	}
}

func TestFirstFewSkipsAreNamedWithFailuresFirst(t *testing.T) {
	files := map[string]string{}
	for i := range 9 {
		files[fmt.Sprint("d/", i)] = "\xff"
	}
	inTree(t, files)
	_, err := os.Stat("missing")
	want := fmt.Sprintf("wordcount: skipped \"missing\": %v\n", err.(*fs.PathError).Err) //nolint:errorlint // Stat's own
	for i := range 4 {
		want += fmt.Sprintf("wordcount: skipped %q: not UTF-8 text: invalid byte 0xff at offset 0\n", filepath.Join("d", strconv.Itoa(i)))
	}
	expect(t, wordcount(t, "d", "missing"), result{"", want + "wordcount: skipped 5 more\n", exitFailed})
}

func TestFlags(t *testing.T) {
	for args, status := range map[string]int{"-top -1": exitUsage, "-top x": exitUsage, "-top": exitUsage, "-x": exitUsage, "-h": 0} {
		got := wordcount(t, strings.Fields(args)...)
		if got.status != status || got.stdout != "" || !strings.Contains(got.stderr, "usage: wordcount") {
			t.Errorf("%s: %#v, want the usage and status %d", args, got, status)
		}
	}
}

func TestCancelledRunPrintsNoCounts(t *testing.T) {
	inTree(t, map[string]string{"a": "word"})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var stdout, stderr strings.Builder
	status := run(ctx, []string{"a", "."}, &stdout, &stderr)
	expect(t, result{stdout.String(), stderr.String(), status}, result{"", "wordcount: interrupted\n", exitInterrupted})
}

func TestProgressLine(t *testing.T) {
	inTree(t, map[string]string{"a": strings.Repeat("word ", 60000)})
	var screen strings.Builder
	_, err := count(t.Context(), []string{"a"}, &progress{screen: &screen}, new(skipList))
	must(t, err)
	if last := "0.3 MB \"a\"\x1b[?7h\r\r\x1b[K"; !strings.HasSuffix(screen.String(), last) {
		t.Errorf("drew %q, want it to end with %q", screen.String(), last)
	}
}
