package rewrite

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strconv"
	"strings"
)

const (
	simPath = "github.com/cubby-go/cubby/internal/interleave/sim"
	sim     = "_sim." // a name that no file uses
)

// A rewriter rewrites one file, by copying its text and replacing some nodes.
type rewriter struct {
	file    *token.File
	text    string
	info    *types.Info
	relaxed bool
	watched map[string]watched

	fixed    map[ast.Node]string // replacements decided from further up
	kept     map[string]bool     // the imports that are still used
	problems []error
}

func (r *rewriter) rewriteFile(f *ast.File) string {
	// The first pass finds out which imports are left.
	r.render(f)
	for _, spec := range f.Imports {
		path, _ := strconv.Unquote(spec.Path.Value)
		if _, watched := r.watched[path]; (watched || r.relaxed && path == "math/bits") && !r.kept[path] {
			r.fixed[spec] = "_ " + spec.Path.Value
		}
	}
	r.problems = nil
	r.fixed[f.Name] = fmt.Sprintf("%s; import _sim %q", f.Name.Name, simPath)
	return r.between(token.Pos(r.file.Base()), f.Pos()) + r.render(f) + "\n\nvar _ = " + sim + "Go\n"
}

func (r *rewriter) between(from, to token.Pos) string {
	return r.text[r.file.Offset(from):r.file.Offset(to)]
}

// render returns the new text of n.
func (r *rewriter) render(n ast.Node) string {
	var out strings.Builder
	at := n.Pos()
	ast.Inspect(n, func(inner ast.Node) bool {
		if inner == nil {
			return false
		}
		text, replaced := r.replace(inner)
		if replaced {
			out.WriteString(r.between(at, inner.Pos()) + text)
			at = inner.End()
			if strings.Contains(text+r.between(inner.Pos(), at), "\n") {
				out.WriteString(lineDirective(r.file.Position(at)))
			}
		}
		return !replaced
	})
	return out.String() + r.between(at, n.End())
}

func lineDirective(at token.Position) string {
	return fmt.Sprintf("/*line %s:%d:1*/", at.Filename, at.Line)
}

func (r *rewriter) renderAll(list []ast.Expr) []string {
	texts := make([]string, len(list))
	for i, e := range list {
		texts[i] = r.render(e)
	}
	return texts
}

func (r *rewriter) replace(n ast.Node) (text string, replaced bool) {
	if text, ok := r.fixed[n]; ok {
		return text, true
	}
	switch n := n.(type) {
	case *ast.SelectorExpr:
		return r.qualified(n, false)
	case *ast.CallExpr:
		return r.call(n)
	case *ast.GoStmt:
		return r.goStatement(n.Call), true
	case *ast.SendStmt:
		return fmt.Sprintf("%sTo(%s).Send(%s)", sim, r.render(n.Chan), r.render(n.Value)), true
	case *ast.UnaryExpr:
		if n.Op == token.ARROW {
			return r.receive(n) + ".Wait().Value()", true
		}
	case *ast.AssignStmt:
		r.commaOK(len(n.Lhs), n.Rhs)
	case *ast.ValueSpec:
		r.commaOK(len(n.Names), n.Values)
	case *ast.SelectStmt:
		return r.selectStatement(n), true
	case *ast.RangeStmt:
		if _, done := r.fixed[n.X]; !done && r.isChannel(n.X) {
			r.fixed[n.X] = sim + "Range(" + r.render(n.X) + ")"
		}
	}
	return "", false
}

// importOf returns the path of the package that e is a name in, or "".
func (r *rewriter) importOf(e *ast.SelectorExpr) string {
	if id, ok := e.X.(*ast.Ident); ok {
		if pkg, ok := r.info.Uses[id].(*types.PkgName); ok {
			return pkg.Imported().Path()
		}
	}
	return ""
}

// qualified replaces a name from a watched package.
func (r *rewriter) qualified(e *ast.SelectorExpr, called bool) (text string, replaced bool) {
	path, name, original := r.importOf(e), e.Sel.Name, r.between(e.Pos(), e.End())
	if r.relaxed && path == "math/bits" && name == "UintSize" {
		return "32", true
	}
	pkg, watched := r.watched[path]
	if standIn, ok := pkg.standIns[name]; ok {
		return sim + standIn, true
	}
	r.kept[path] = true
	switch {
	case !watched || slices.Contains(strings.Fields(pkg.harmless), name):
	case pkg.strict:
		r.problems = append(r.problems, fmt.Errorf("%s: %s is not modelled: add a stand-in to "+
			"internal/interleave/sim and list it in internal/interleave/rewrite/names.go", r.file.Position(e.Pos()), original))
	case called:
		return unmodelled(original), true
	}
	return original, path != ""
}

func unmodelled(function string) string {
	return fmt.Sprintf("%sUnmodelled(%q, %s)", sim, function, function)
}

func (r *rewriter) call(call *ast.CallExpr) (text string, replaced bool) {
	switch fun := call.Fun.(type) {
	case *ast.Ident:
		if _, builtIn := r.info.Uses[fun].(*types.Builtin); builtIn && fun.Name == "close" {
			r.fixed[fun] = sim + "Close"
		} else if builtIn && fun.Name == "len" && r.isChannel(call.Args[0]) {
			r.fixed[fun] = sim + "Len"
		}
	case *ast.SelectorExpr:
		path, name := r.importOf(fun), fun.Sel.Name
		if m := atomicFunction.FindStringSubmatch(name); m != nil && path == "sync/atomic" {
			args := r.renderAll(call.Args)
			if r.relaxed {
				return fmt.Sprintf("%sRelaxed%s(%s)", sim, m[1], strings.Join(args, ", ")), true
			}
			return fmt.Sprintf("%sInteger(%s).%s(%s)", sim, args[0], m[1], strings.Join(args[1:], ", ")), true
		}
		if path != "" && name == "Syscall6" && !strings.HasSuffix(r.render(call.Args[0]), ".SYS_FUTEX") {
			r.fixed[fun], r.kept[path] = unmodelled(r.between(fun.Pos(), fun.End())), true
		} else if text, ok := r.qualified(fun, true); ok {
			r.fixed[fun] = text
		}
	}
	return "", false
}

// goStatement evaluates the function and its arguments at once, as go does.
func (r *rewriter) goStatement(call *ast.CallExpr) string {
	var out strings.Builder
	operand := func(i int, e ast.Expr) {
		text := r.render(e)
		id, _ := e.(*ast.Ident)
		_, declared := r.info.Uses[id].(*types.Func) // perhaps generic
		_, builtIn := r.info.Uses[id].(*types.Builtin)
		if tv := r.info.Types[e]; !declared && !builtIn && tv.Value == nil && text != "nil" {
			fmt.Fprintf(&out, "_go%d := %s; ", i, text)
			r.fixed[e] = fmt.Sprint("_go", i)
		}
	}
	operands := append([]ast.Expr{call.Fun}, call.Args...)
	for i, e := range operands {
		operand(i, e)
	}
	fmt.Fprintf(&out, "%sGo(func() { %s })", sim, r.render(call))
	for _, e := range operands {
		delete(r.fixed, e)
	}
	return "{ " + out.String() + " }"
}
