module internal Bregman.Tests.ReaderTests

open System
open System.IO
open System.Text
open Expecto
open Bregman.Core.LinearAlgebra
open Bregman.Data

let files = Path.Join(repository, "tests", "Data", "files")
let private table = [ [ 1.5; 0.0; -2.0; 0.25 ]; [ 0.0; 4.0; 0.0; 1024.0 ]; [ -0.125; 0.0; 7.0; 3.0 ] ]

let rowsOf (matrix: Matrix) =
    [ for row in matrix.ToDense().ToArray() |> Array.chunkBySize matrix.Columns -> List.ofArray row ]

let loadBytes (options: LoadOptions) (name: string) (bytes: byte array) =
    inFolder (fun folder ->
        File.WriteAllBytes(Path.Join(folder, name), bytes)
        DataFile.Load(Path.Join(folder, name), name, options).Matrix)

let private loadText options (text: string) = loadBytes options "t.csv" (Encoding.UTF8.GetBytes text) |> rowsOf
let private load options (name: string) = DataFile.Load(Path.Join(files, name), name, options).Matrix

let private refusal (action: unit -> 'T) =
    try
        action () |> ignore
        "it was accepted"
    with :? DataFileException as error ->
        error.Message

let private npy (shape: string) =
    let header = $"{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}".PadRight 118
    Array.concat [ [| 0x93uy |]; "NUMPY"B; [| 1uy; 0uy; 118uy; 0uy |]; Encoding.ASCII.GetBytes header; Array.zeroCreate 16 ]

[<Tests>]
let tests =
    testList
        "readers"
        [ for prefix, expected in
              [ "table", table
                "whole", [ [ 1.0; 0.0; 2.0; 200.0 ]; [ 0.0; 4.0; 0.0; 9.0 ]; [ 5.0; 0.0; 7.0; 3.0 ] ]
                "pattern", List.map (List.map (fun entry -> if entry = 0.0 then 0.0 else 1.0)) table
                "symmetric", [ [ 2.0; -1.0; 0.0 ]; [ -1.0; 3.0; 0.5 ]; [ 0.0; 0.5; 0.0 ] ]
                "flat", List.replicate 8 (List.replicate 8 90.0) ] do
              for name in Directory.GetFiles(files, prefix + ".*") |> Array.map Path.GetFileName do
                  test $"{name}, as another program wrote it" {
                      let matrix = load (LoadOptions()) name
                      Expect.equal (rowsOf matrix) expected "the entries"
                      if name.Contains "sparse" then
                          Expect.isTrue (matrix :? SparseMatrix) "it stays sparse"
                  }
          test "names choose arrays, columns and labels" {
              Expect.equal (rowsOf (load (LoadOptions(Name = "T")) "several.mat")) table "an array"
              Expect.equal
                  (rowsOf (load (LoadOptions(Columns = [| "D"; "a" |])) "table.pandas.xlsx"))
                  [ for row in table -> [ row[3]; row[0] ] ]
                  "columns"
              Expect.equal
                  (rowsOf (load (LoadOptions(Columns = [| "label" |])) "table.svm"))
                  [ [ 1.0 ]; [ -1.0 ]; [ 1.0 ] ]
                  "labels"
              Expect.stringContains (refusal (fun () -> load (LoadOptions()) "several.mat")) "several arrays: T, S" "no guess"
          }
          test "a stack has its pages first, and colour comes last" {
              let stack, colour =
                  (load (LoadOptions()) "stack.tif").ToDense(), (load (LoadOptions(Colour = true)) "colour.png").ToDense()
              Expect.equal (stack.Extents, stack.ToArray()[15]) ([| 2; 3; 4 |], 400.0) "the stack"
              Expect.equal (colour.Extents, colour.ToArray()[9..11]) ([| 3; 4; 3 |], [| 200.0; 201.0; 202.0 |]) "the colours"
          }
          test "a gzipped table that was cut short is refused" {
              let whole = File.ReadAllBytes(Path.Join(files, "table.numpy.csv.gz"))
              for lost in [ 1; 8; 20 ] do
                  let message = refusal (fun () -> loadBytes (LoadOptions()) "t.csv.gz" whole[.. whole.Length - 1 - lost])
                  Expect.isMatch message "cut short|damaged" $"without {lost} bytes"
          }
          test "an error value in a sheet is not a blank row" {
              Expect.stringContains (refusal (fun () -> load (LoadOptions()) "error.xlsx")) "line 4" "the place"
          }
          for kind, text in
              [ "semicolons and decimal commas", "a;b\r\n1,5;2\r\n-3;4,25\r\n"
                "old line ends", "a\tb\r1.5\t2\r-3\t4.25"
                "a title, blanks and comments", "Results of 2024\n\na,b\n# first\n1.5,2\n\n-3,4.25\n,\n"
                "quotes", "\"a, first\",\"b\"\n\"1.5\",\"2\"\n\"−3\",\" 4.25\"\n"
                "aligned columns", "   a     b\n 1.5     2\n  -3  4.25\n"
                "an index", ",a,b\nfirst,1.5,2\nsecond,-3,4.25\n"
                "Fortran's exponents", "1.5D0 2.0D0\n-3.0D0 0.425D1\n" ] do
              test $"a table with {kind}, in each encoding" {
                  for encoding in
                      [ Encoding.UTF8
                        UTF8Encoding false
                        Encoding.Unicode
                        Encoding.BigEndianUnicode
                        UnicodeEncoding(false, false) ] do
                      let bytes = Array.append (encoding.GetPreamble()) (encoding.GetBytes text)
                      Expect.equal
                          (rowsOf (loadBytes (LoadOptions()) "t.csv" bytes))
                          [ [ 1.5; 2.0 ]; [ -3.0; 4.25 ] ]
                          encoding.EncodingName
              }
          test "columns that are not chosen may hold anything, and a header may be in a legacy code page" {
              let bytes = Encoding.Latin1.GetBytes "Tag; GRÖSSE ;Ort\n01.02.2024;1,5;Köln\n02.02.2024;2;\n"
              Expect.equal
                  (rowsOf (loadBytes (LoadOptions(Columns = [| "grösse" |])) "t.csv" bytes))
                  [ [ 1.5 ]; [ 2.0 ] ]
                  "the column"
          }
          test "the culture of the thread changes nothing" {
              let before, comma =
                  Globalization.CultureInfo.CurrentCulture,
                  Globalization.CultureInfo.InvariantCulture.Clone() :?> Globalization.CultureInfo
              comma.NumberFormat.NumberDecimalSeparator <- ","
              Globalization.CultureInfo.CurrentCulture <- comma
              try
                  Expect.equal (loadText (LoadOptions()) "1.5,2\n3,4.25\n") [ [ 1.5; 2.0 ]; [ 3.0; 4.25 ] ] "a table"
                  Expect.stringContains
                      (mistakeOf (fun () -> solve "param p: nonneg = -1.5 ;; var x ;; minimize p*x^2")).Message
                      "-1.5"
                      "a script and its message"
              finally
                  Globalization.CultureInfo.CurrentCulture <- before
          }
          for text, message in
              [ "a,b\n1,2\n3,\n", "line 3: the value in column 2 ('b') is missing"
                "a,b\n1,2\nNA,4\n", "line 3: the value in column 1 ('a') is missing"
                "1,2\n3,4,5\n6,7\n", "line 2: the row has 3 cells"
                "a,b\n1,2\n3,x\n", "line 3: 'x' in column 2"
                "a\tb\n1,250\t2\n3\t4\n", "line 2: in '1,250' the comma may mark decimals or thousands"
                "a,b\n1,\"2\n", "line 2: a quote is never closed"
                "", "it holds no numbers"
                "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n3 1 2\n", "line 4: the row is 3"
                "%%MatrixMarket matrix array real general\n90000 90000\n1\n", "promises" ] do
              test $"refused: {message}" {
                  Expect.stringContains (refusal (fun () -> loadText (LoadOptions()) text)) message "the place and the cause"
              }
          property "short numbers parse as the runtime parses them" 300 (fun random ->
              let text =
                  String(
                      Array.init (random.Next(1, 17)) (fun k ->
                          pick random (List.ofSeq (if k = 0 then "-.019" else "0123456789.")))
                  )
              let ours, theirs =
                  ref 0.0, Double.TryParse(text, Globalization.NumberStyles.Float, Globalization.CultureInfo.InvariantCulture)
              let parsed = Tables.Cell.TryParse(text.AsSpan(), '.', ours)
              Expect.equal (parsed, (if parsed then ours.Value else 0.0)) theirs text)
          test "a large table is read in parts, and its first fault is the one reported" {
              let lines = Array.init 90000 (fun i -> $"{i}" + String.replicate 9 ",0.5")
              let read = loadText (LoadOptions()) (String.Join("\n", lines))
              Expect.equal (List.map List.head read) [ 0.0 .. 89999.0 ] "the rows"
              for i in [ 80000; 300 ] do
                  lines[i] <- lines[i] + "x"
                  Expect.stringContains
                      (refusal (fun () -> loadText (LoadOptions()) (String.Join("\n", lines))))
                      $"line {i + 1}:"
                      "the place"
          }
          test "what fuzzing found: a Matrix Market file of one blank line" {
              Expect.stringContains
                  (refusal (fun () -> loadBytes (LoadOptions()) "t.mtx" "\n"B))
                  "expected '%%MatrixMarket"
                  "the cause"
          }
          test "a header that promises a huge array is not trusted" {
              Expect.stringContains
                  (refusal (fun () -> loadBytes (LoadOptions()) "t.npy" (npy "40000, 40000")))
                  "promises 40000 x 40000"
                  "before any is allocated"
              Expect.equal
                  (rowsOf (loadBytes (LoadOptions()) "t.npy" (npy "1, 2")))
                  [ [ 0.0; 0.0 ] ]
                  "the same file with a true header"
          }
          test "a file that unpacks a thousandfold is refused" {
              use packed = new MemoryStream()
              do
                  use zipped = new Compression.GZipStream(packed, Compression.CompressionLevel.Optimal, true)
                  let lines = Encoding.ASCII.GetBytes(String.replicate 1000 (String(' ', 999) + "1\n"))
                  for _ in 1..150 do
                      zipped.Write(ReadOnlySpan lines)
              Expect.stringContains
                  (refusal (fun () -> loadBytes (LoadOptions()) "t.csv.gz" (packed.ToArray())))
                  "unpacks to more than the limit"
                  "the limit"
          } ]
