package inspect

import (
	"crypto/sha256"
	_ "embed" // for the page's parts
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
)

var (
	//go:embed page/page.html
	markup string
	//go:embed page/page.css
	styles string
	//go:embed page/dom.js
	domScript string
	//go:embed page/plots.js
	plotsScript string
	//go:embed page/views.js
	viewsScript string
	//go:embed page/main.js
	mainScript string
)

// A page is one document with its style and script inside, so that it works at any
// path. Its policy lets nothing else run or load, and forbids parsing text as markup.
type page struct{ html, policy string }

func newPage() page {
	style, styleHash := inline(styles)
	script, scriptHash := inline(domScript + plotsScript + viewsScript + mainScript)
	return page{
		html: strings.NewReplacer("<style>", "<style>"+style, "<script>", "<script>"+script).Replace(markup),
		policy: fmt.Sprintf("default-src 'none'; style-src 'sha256-%s'; script-src 'sha256-%s'; connect-src 'self'; "+
			"img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'; require-trusted-types-for 'script'",
			styleHash, scriptHash),
	}
}

// inline returns source with the line ends that a browser hashes, and that hash.
func inline(source string) (text, hash string) {
	text = strings.ReplaceAll(source, "\r\n", "\n")
	sum := sha256.Sum256([]byte(text))
	return text, base64.StdEncoding.EncodeToString(sum[:])
}

func (p page) serve(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", p.policy)
	_, _ = io.WriteString(w, p.html) // fails only if the client has gone
}
