namespace Bregman.Data.Formats;

/// <summary>Collects the pixels of an image, or of a stack of them, as grey levels or as red, green and blue.</summary>
internal sealed class Raster
{
    private readonly Source _source;
    private readonly DenseMatrix _image;
    private readonly bool _isColour;
    private bool _hadColour;
    private bool _hadTransparency;

    public Raster(Source source, LoadOptions options, long pages, long rows, long columns)
    {
        if ((double)pages * rows * columns > Math.Max(source.MaxLength, Limits.Unpacked(source.StoredLength) / 8))
        {
            throw source.TooPacked();
        }

        _source = source;
        _isColour = options.Colour;
        long[] sizes = [.. pages > 1 ? (long[])[pages] : [], rows, columns, .. _isColour ? (long[])[3] : []];
        _image = sizes.Length > 2 ? Volume.Allocate(source, sizes) : Limits.Allocate(source, rows, columns);
    }

    public int Pixels => _isColour ? _image.Length / 3 : _image.Length;

    public void Set(int pixel, double red, double green, double blue)
    {
        bool isGrey = red.Equals(green) && green.Equals(blue);
        _hadColour |= !isGrey;
        if (_isColour)
        {
            ((ReadOnlySpan<double>)[red, green, blue]).CopyTo(_image.Values[(3 * pixel)..]);
        }
        else
        {
            _image[pixel] = isGrey ? red : (0.299 * red) + (0.587 * green) + (0.114 * blue);
        }
    }

    /// <summary>Lays a pixel over white paper. Its opacity is between 0 and 1.</summary>
    public void Set(int pixel, double red, double green, double blue, double opacity, double white)
    {
        if (opacity >= 1)
        {
            Set(pixel, red, green, blue);
            return;
        }

        double paper = (1 - opacity) * white;
        _hadTransparency = true;
        Set(pixel, (opacity * red) + paper, (opacity * green) + paper, (opacity * blue) + paper);
    }

    public DenseMatrix Finish()
    {
        if (_hadTransparency)
        {
            _source.Note("the transparent pixels were laid over white");
        }

        if (_hadColour && !_isColour)
        {
            _source.Note("the colours were turned into grey levels; colour = true keeps them");
        }

        return _image;
    }
}
